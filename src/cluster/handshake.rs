//! Opening a socket to every other process. timely's own way retries for ever, and prints as it does.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::HandshakeError;

const RETRY: Duration = Duration::from_millis(10);
/// How long a caller has to say who it is. Anything else that finds the port is ignored.
const HELLO_TIMEOUT: Duration = Duration::from_secs(2);
const MAGIC: &str = "unity-cluster";
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The first line in each direction. Its form never changes, so that any two versions can tell each other apart.
struct Hello {
    version: String,
    size: usize,
    index: usize,
}

/// A socket to each other process.
pub(super) fn connect(
    listener: &TcpListener,
    hosts: &[String],
    index: usize,
    timeout: Duration,
) -> Result<Vec<Option<TcpStream>>, HandshakeError> {
    let own = Hello { version: VERSION.into(), size: hosts.len(), index };
    let start = Instant::now();
    let time_left = |missing: usize, why: &str| {
        let host = &hosts[missing];
        let seconds = timeout.as_secs_f64();
        let absence = || {
            HandshakeError::Absence(format!(
                "process {missing} ({host}) did not join within {seconds} s{why}"
            ))
        };
        timeout.checked_sub(start.elapsed()).filter(|left| !left.is_zero()).ok_or_else(absence)
    };
    let mut sockets: Vec<_> = hosts.iter().map(|_| None).collect();
    for (earlier, host) in hosts.iter().enumerate().take(index) {
        let mut why = String::new();
        let (socket, hello) = loop {
            let left = time_left(earlier, &why)?;
            match dial(host, left).and_then(|socket| exchange_hellos(socket, &own, left)) {
                Ok(met) => break met,
                Err(error) => why = format!(": {error}"),
            }
            std::thread::sleep(RETRY);
        };
        own.check(&hello, hello.index == earlier)?;
        sockets[earlier] = Some(socket);
    }
    listener
        .set_nonblocking(true)
        .map_err(|error| HandshakeError::Absence(format!("cannot listen: {error}")))?;
    while let Some(missing) = (index + 1..hosts.len()).find(|&later| sockets[later].is_none()) {
        time_left(missing, "")?;
        match listener.accept().and_then(|(socket, _)| exchange_hellos(socket, &own, HELLO_TIMEOUT)) {
            Ok((socket, hello)) => {
                own.check(&hello, hello.index > index && matches!(sockets.get(hello.index), Some(None)))?;
                sockets[hello.index] = Some(socket);
            }
            Err(_) => std::thread::sleep(RETRY),
        }
    }
    Ok(sockets)
}

/// Whether both ends of a socket are on this machine.
pub(super) fn is_local(socket: &TcpStream) -> bool {
    match (socket.local_addr(), socket.peer_addr()) {
        (Ok(own), Ok(other)) => other.ip().is_loopback() || other.ip() == own.ip(),
        _ => false,
    }
}

/// Connects to the first address of a host that answers.
fn dial(host: &str, timeout: Duration) -> io::Result<TcpStream> {
    let mut last = Err(io::Error::other("the name has no address"));
    for address in host.to_socket_addrs()? {
        last = last.or_else(|_| TcpStream::connect_timeout(&address, timeout));
    }
    last
}

/// Sends this process's [`Hello`], and reads that of the other end.
fn exchange_hellos(mut socket: TcpStream, own: &Hello, timeout: Duration) -> io::Result<(TcpStream, Hello)> {
    // On one machine a call to a port where nobody listens can be answered by itself.
    if socket.local_addr()? == socket.peer_addr()? {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(timeout))?;
    socket.write_all(format!("{MAGIC} {} {} {}\n", own.version, own.size, own.index).as_bytes())?;
    let mut line = String::new();
    let mut byte = [0];
    while byte != *b"\n" && line.len() < 100 {
        socket.read_exact(&mut byte)?;
        line.push(byte[0].into());
    }
    let hello = Hello::parse(&line).ok_or_else(|| io::Error::other("something else answers there"))?;
    Ok((socket, hello))
}

impl Hello {
    fn parse(line: &str) -> Option<Hello> {
        let [MAGIC, version, size, index] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        Some(Hello { version: version.into(), size: size.parse().ok()?, index: index.parse().ok()? })
    }

    /// Refuses a process of another version, of a cluster of another size, or with an unexpected index.
    fn check(&self, other: &Hello, is_expected: bool) -> Result<(), HandshakeError> {
        let differ = |what: &str, ours: &dyn std::fmt::Display, theirs: &dyn std::fmt::Display| {
            format!(
                "the processes differ in {what}: {ours} in process {}, {theirs} in process {}",
                self.index, other.index
            )
        };
        Err(HandshakeError::Mismatch(if self.version != other.version {
            differ("their version", &self.version, &other.version.escape_debug())
        } else if self.size != other.size {
            differ("the number of hosts", &self.size, &other.size)
        } else if !is_expected {
            format!("two processes were given `--process {}`, or their lists of hosts differ", other.index)
        } else {
            return Ok(());
        }))
    }
}
