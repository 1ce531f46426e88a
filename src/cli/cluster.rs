//! The flags that make a command one process of several.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use clap::Args;
use unity_mc::Cluster;

use super::{Exit, output, values};

const LOOPBACK: &str = "127.0.0.1:0";
const MAX_LOCAL_PROCESSES: i64 = 64;
/// How long the processes that this one started have to end by themselves.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

// The flags that spread a command over several processes.
#[derive(Args)]
#[command(next_help_heading = "Several processes")]
#[group(id = "cluster")]
pub struct Flags {
    /// A file with one host:port line for each process; start the same command once for each
    #[arg(long, value_name = "FILE", requires = "process", conflicts_with = "processes")]
    hosts: Option<PathBuf>,

    /// This process's line in that file, counted from 0
    #[arg(long, value_name = "K", requires = "hosts")]
    process: Option<usize>,

    /// Start so many processes on this machine
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_LOCAL_PROCESSES))]
    processes: Option<u8>,

    /// How long to wait for the others to start
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, default_value = "30")]
    connect_timeout: Duration,

    /// The addresses of the earlier processes, for one that `--processes` has started
    #[arg(long, hide = true, value_delimiter = ',', requires = "processes")]
    after: Vec<String>,
}

/// This process as one of a cluster.
pub struct ClusterMember {
    pub cluster: Cluster,
    /// Only process 0 prints the result.
    pub prints_result: bool,
    /// How many processes are known to share this machine.
    local_processes: usize,
    // It comes after the cluster so that it is dropped after it.
    _children: Children,
}

impl ClusterMember {
    /// This process's share of the cores.
    pub fn threads(&self) -> usize {
        (std::thread::available_parallelism().map_or(1, |cores| cores.get()) / self.local_processes).max(1)
    }
}

/// The processes that this one started. Dropping it waits briefly for them, and then kills them.
#[derive(Default)]
struct Children(Vec<Child>);

impl Drop for Children {
    fn drop(&mut self) {
        let start = Instant::now();
        for child in &mut self.0 {
            while matches!(child.try_wait(), Ok(None)) && start.elapsed() < GRACE_PERIOD {
                std::thread::sleep(Duration::from_millis(1));
            }
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

impl Flags {
    /// Joins the cluster, if the flags ask for one. An error has already been printed.
    pub fn join(&self) -> Result<Option<ClusterMember>, Exit> {
        let mut children = Children::default();
        let local_processes = self.processes.unwrap_or(1).into();
        let listening = match (&self.hosts, self.process, self.processes) {
            (Some(file), Some(process), _) => listen_as_listed(file, process),
            (.., Some(_)) => self
                .listen_locally(local_processes, &mut children)
                .map_err(|e| format!("cannot start the processes: {e}")),
            _ => return Ok(None),
        };
        let Listening { listener, hosts, process } = listening.map_err(|message| {
            output::to_stderr(&format!("error: {message}"));
            Exit::BadInput
        })?;
        let cluster =
            Cluster::join(listener, &hosts, process, self.connect_timeout).map_err(super::report_error)?;
        Ok(Some(ClusterMember { cluster, prints_result: process == 0, local_processes, _children: children }))
    }

    /// Listens on a free port. Process 0 also starts the others, one by one: each prints its own address, and is
    /// given those of the earlier ones.
    fn listen_locally(&self, count: usize, children: &mut Children) -> std::io::Result<Listening> {
        let listener = TcpListener::bind(LOOPBACK)?;
        let mut hosts = self.after.clone();
        hosts.push(listener.local_addr()?.to_string());
        if !self.after.is_empty() {
            output::to_stdout(&hosts[self.after.len()])?;
            hosts.resize(count, "started later".into());
        }
        while hosts.len() < count {
            let mut arguments: Vec<_> = std::env::args_os().skip(1).collect();
            arguments.insert(1, format!("--after={}", hosts.join(",")).into());
            let mut command = Command::new(std::env::current_exe()?);
            command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
            let mut child = command.spawn()?;
            let line = child.stdout.take().and_then(|pipe| BufReader::new(pipe).lines().next());
            children.0.push(child);
            hosts.push(line.ok_or_else(|| std::io::Error::other("one ended at once"))??);
        }
        Ok(Listening { listener, hosts, process: self.after.len() })
    }
}

/// A process that is ready to join the others.
struct Listening {
    listener: TcpListener,
    /// The address of every process.
    hosts: Vec<String>,
    /// This one's position among them.
    process: usize,
}

/// Reads a file of hosts, and listens at the address that it gives this process.
fn listen_as_listed(file: &Path, process: usize) -> Result<Listening, String> {
    let name = file.display();
    let text = std::fs::read_to_string(file).map_err(|error| format!("cannot read {name}: {error}"))?;
    let mut hosts: Vec<String> = Vec::new();
    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        let host = line.split('#').next().unwrap_or("").trim();
        let is_valid =
            |(name, port): (&str, &str)| !name.is_empty() && matches!(port.parse::<u16>(), Ok(1..));
        if host.is_empty() {
            continue;
        } else if host.contains(char::is_whitespace) || !host.rsplit_once(':').is_some_and(is_valid) {
            return Err(format!("{name}:{number}:1: expected host:port, found `{}`", host.escape_debug()));
        } else if hosts.iter().any(|earlier| earlier == host) {
            return Err(format!("{name}:{number}:1: {host} is listed twice"));
        }
        hosts.push(host.into());
    }
    let count = hosts.len();
    let own = hosts
        .get(process)
        .ok_or_else(|| format!("there is no process {process}: {name} lists {count}, counted from 0"))?;
    let listener = TcpListener::bind(own)
        .map_err(|error| format!("process {process} cannot listen on {own}: {error}"))?;
    Ok(Listening { listener, hosts, process })
}
