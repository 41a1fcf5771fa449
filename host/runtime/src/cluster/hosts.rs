//! The file that lists a cluster's processes: `HOST:PORT` on each line.

use std::path::Path;

use anyhow::{Result, ensure};
use pramble_core::text::quoted;
use pramble_formats::read::{at_line, name_of, read_text};

/// A worker holds a descriptor or two for each of the others.
const MAX_HOSTS: usize = 100;

pub fn read(path: &Path) -> Result<Vec<String>> {
    let (name, mut addresses) = (name_of(path), Vec::new());
    for (line, text) in (1..).zip(read_text(path)?.lines()) {
        let address = text.split('#').next().unwrap_or_default().trim();
        let fault = |problem: String| at_line(&name, line, problem);
        if address.is_empty() {
            continue;
        }
        ensure!(
            is_address(address),
            fault(format!(
                "{} is no address; write HOST:PORT, such as node1:7100",
                quoted(address)
            ))
        );
        ensure!(
            !addresses.contains(&address.to_owned()),
            fault(format!("{address} is listed twice; give each process its own port"))
        );
        ensure!(
            addresses.len() < MAX_HOSTS,
            fault(format!("a cluster has at most {MAX_HOSTS} processes; remove some"))
        );
        addresses.push(address.to_owned());
    }
    ensure!(!addresses.is_empty(), "{name} lists no process; write HOST:PORT on a line for each");
    Ok(addresses)
}

fn is_address(text: &str) -> bool {
    let Some((host, port)) = text.rsplit_once(':') else { return false };
    let is_name = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    let is_host = (is_name && !host.is_empty()) || text.parse::<std::net::SocketAddrV6>().is_ok();
    is_host && port.parse::<std::num::NonZeroU16>().is_ok()
}
