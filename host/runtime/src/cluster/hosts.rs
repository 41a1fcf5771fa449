//! Reads the file that lists the processes of a cluster across machines.
//!
//! Each process has a line with its address, and the processes are numbered from 0 in that order.
//! Blank lines and comments are skipped.
//!
//! ```text
//! node1:7100    # process 0, which writes the result
//! node2:7100
//! ```

use std::net::SocketAddrV6;
use std::num::NonZeroU16;
use std::path::Path;

use anyhow::{Result, ensure};
use pramble_core::text::quoted;
use pramble_formats::read::{at_line, name_of, read_text};

/// The most processes in a cluster. A sandbox process may have only so many open files, and it
/// holds one or two for each of the others.
const MAX_HOSTS: usize = 100;

/// The address of each process. Fails on a wrong or repeated address, and on too few or too many.
pub(super) fn read(path: &Path) -> Result<Vec<String>> {
    let name = name_of(path);
    let mut addresses: Vec<String> = Vec::new();
    for (line, text) in (1..).zip(read_text(path)?.lines()) {
        let address = text.split('#').next().unwrap_or_default().trim();
        if address.is_empty() {
            continue;
        }

        if let Some(problem) = problem_with(address, &addresses) {
            return Err(at_line(&name, line, problem));
        }
        addresses.push(address.to_owned());
    }

    ensure!(!addresses.is_empty(), "{name} lists no process; write HOST:PORT on a line for each");
    Ok(addresses)
}

/// Why `address` cannot follow the `earlier` ones, if it cannot.
fn problem_with(address: &str, earlier: &[String]) -> Option<String> {
    if !is_address(address) {
        Some(format!("{} is no address; write HOST:PORT, such as node1:7100", quoted(address)))
    } else if earlier.iter().any(|other| other == address) {
        Some(format!("{address} is listed twice; give each process its own port"))
    } else if earlier.len() >= MAX_HOSTS {
        Some(format!("a cluster has at most {MAX_HOSTS} processes; remove some"))
    } else {
        None
    }
}

/// Whether `text` has the form `HOST:PORT`. The host is not looked up.
fn is_address(text: &str) -> bool {
    let Some((host, port)) = text.rsplit_once(':') else { return false };
    let is_name = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    let is_host = (is_name && !host.is_empty()) || text.parse::<SocketAddrV6>().is_ok();
    is_host && port.parse::<NonZeroU16>().is_ok()
}
