//! How much more memory this process can take before the system swaps, throttles or kills it.
//!
//! On Linux that is the least of what the machine has available and what each enclosing control group (cgroup) has
//! left. A group has left its limit less its use. Cached files count as free, since the kernel drops them on demand.

use std::fs;
use std::path::Path;

/// Assumed where the system does not say how much memory it has.
const UNKNOWN_MACHINE_BYTES: u64 = 4 << 30;

/// The names by which one version of cgroups reports on memory.
struct CgroupFiles {
    /// Where its hierarchy is mounted, from the root of the file system.
    mount: &'static str,
    /// Files that each hold a limit. Any other content, such as `max`, means none.
    limits: &'static [&'static str],
    /// The file that holds the use of the group and its descendants.
    usage: &'static str,
    /// The keys in `memory.stat` of the cached files among that use. Shared memory and tmpfs are not among them.
    file_cache: [&'static str; 2],
}

const VERSION_1: CgroupFiles = CgroupFiles {
    mount: "sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    file_cache: ["total_active_file", "total_inactive_file"],
};

const VERSION_2: CgroupFiles = CgroupFiles {
    mount: "sys/fs/cgroup",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    file_cache: ["active_file", "inactive_file"],
};

/// The bytes that this process can still take.
pub(crate) fn available() -> u64 {
    available_under(Path::new("/"))
}

/// The same, according to the `proc` and `sys` directories in `root`.
fn available_under(root: &Path) -> u64 {
    let mut least = match field(&read(&root.join("proc/meminfo")), "MemAvailable:") {
        Some(kibibytes) => kibibytes.saturating_mul(1024),
        None => physical_bytes().unwrap_or(UNKNOWN_MACHINE_BYTES),
    };
    for line in read(&root.join("proc/self/cgroup")).lines() {
        let (files, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (VERSION_2, group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                (VERSION_1, group)
            }
            _ => continue,
        };
        // A container may see its own group as the mount point itself, which is the last ancestor.
        for ancestor in Path::new(group.trim_start_matches('/')).ancestors() {
            if let Some(left) = files.left_in(&root.join(files.mount).join(ancestor)) {
                least = least.min(left);
            }
        }
    }
    least
}

impl CgroupFiles {
    /// The bytes that the group in a directory has left, if it has a limit.
    fn left_in(&self, group: &Path) -> Option<u64> {
        let number = |file: &str| read(&group.join(file)).trim().parse::<u64>().ok();
        let statistics = read(&group.join("memory.stat"));
        // Version 1 also reports the least limit of the ancestors, which a container cannot see.
        let inherited = field(&statistics, "hierarchical_memory_limit");
        let limit = self.limits.iter().filter_map(|file| number(file)).chain(inherited).min()?;
        let cached: u64 = self.file_cache.iter().filter_map(|key| field(&statistics, key)).sum();
        let used = number(self.usage).unwrap_or(0).saturating_sub(cached);
        Some(limit.saturating_sub(used))
    }
}

/// The text of a file, or nothing if it cannot be read.
fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// The number after a key, in lines of the form `key number`.
fn field(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, number, ..] if name == key => number.parse().ok(),
        _ => None,
    })
}

#[cfg(unix)]
fn physical_bytes() -> Option<u64> {
    // SAFETY: `sysconf` only reads settings.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    Some(u64::try_from(pages).ok()? * super::page_bytes()?)
}

#[cfg(not(unix))]
fn physical_bytes() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is available on a machine with 1,024,000 bytes free, to a process in some groups.
    fn available_with(groups: &str, files: &[(&str, &str)]) -> u64 {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        write("proc/meminfo", "MemTotal:  9000 kB\nMemFree:  10 kB\nMemAvailable:  1000 kB\n");
        write("proc/self/cgroup", groups);
        for (name, text) in files {
            write(&format!("sys/fs/cgroup/{name}"), text);
        }
        available_under(root.path())
    }

    #[test]
    fn without_a_tighter_limit_the_machine_decides() {
        assert_eq!(available_with("", &[]), 1_024_000);
        assert_eq!(
            available_with("0::/a\n", &[("a/memory.max", "max\n"), ("a/memory.current", "7\n")]),
            1_024_000
        );
        let unlimited = [("memory/a/memory.limit_in_bytes", "9223372036854771712\n")];
        assert_eq!(available_with("4:memory:/a\n", &unlimited), 1_024_000);
    }

    #[test]
    fn a_version_2_group_has_left_its_lower_limit_less_what_it_cannot_reclaim() {
        let statistics = "anon 100\nfile 250\nshmem 50\nactive_file 80\ninactive_file 120\n";
        for (max, high, left) in
            [("900", "max", 750), ("900", "600", 450), ("max", "600", 450), ("max", "90", 0)]
        {
            let files = [
                ("a/memory.max", max),
                ("a/memory.high", high),
                ("a/memory.current", "350\n"),
                ("a/memory.stat", statistics),
            ];
            assert_eq!(available_with("0::/a\n", &files), left);
        }
    }

    #[test]
    fn an_ancestor_with_a_higher_limit_can_have_less_left() {
        let files = [
            ("a/b/memory.max", "500"),
            ("a/b/memory.current", "100"),
            ("a/memory.high", "2000"),
            ("a/memory.current", "1900"),
            ("other/memory.max", "1"),
        ];
        assert_eq!(available_with("0::/a/b\n", &files), 100);
    }

    #[test]
    fn a_version_1_group_counts_its_descendants_and_its_ancestors() {
        let groups = "5:pids:/b\n4:cpu,memory:/a/b\n0::/\n";
        let mut files = vec![
            ("memory/a/b/memory.limit_in_bytes", "1000\n"),
            ("memory/a/b/memory.usage_in_bytes", "700\n"),
            ("memory/a/b/memory.stat", "inactive_file 5\ntotal_inactive_file 300\ntotal_active_file 100\n"),
        ];
        assert_eq!(available_with(groups, &files), 700);
        files
            .extend([("memory/a/memory.limit_in_bytes", "5000"), ("memory/a/memory.usage_in_bytes", "4800")]);
        assert_eq!(available_with(groups, &files), 200);
    }

    #[test]
    fn a_container_finds_its_group_at_the_mount_point() {
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/memory.usage_in_bytes", "100"),
            ("memory/memory.stat", "hierarchical_memory_limit 800\n"),
        ];
        assert_eq!(available_with("4:memory:/docker/3f2a\n", &files), 700);
    }
}
