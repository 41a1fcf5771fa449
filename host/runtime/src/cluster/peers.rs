//! What the parents of a cluster across machines tell each other.
//!
//! Each parent sends every other a heartbeat, the fingerprint of its job, and last the job's
//! conclusion. It has one thread that sends the heartbeats, and one that listens to each peer. A
//! peer that hangs up or falls silent concludes the job with an error that names it.

use std::fs::File;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use anyhow::{Context, Error, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::os;
use serde::{Deserialize, Serialize};

use super::conclusion::{Conclusion, ConclusionLatch};
use super::fingerprint::JobFingerprint;
use super::hosts;
use super::mesh::{self, PeerConnections};
use crate::process::protocol::{printable_lines, receive, send};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);

/// A process that says nothing for this long is taken to be cut off.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(15);

/// How often to look whether a peer's fingerprint has arrived.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

const MAX_SIGNAL_BYTES: u64 = 1 << 20;

/// A message on a control connection.
///
/// The variants must keep their order, so that two versions of pramble can tell that they differ.
#[derive(Serialize, Deserialize)]
enum Signal {
    Heartbeat,
    Fingerprint(JobFingerprint),
    Concluded(Conclusion),
}

/// The parent of another process.
struct Peer {
    /// What messages call it.
    name: String,
    control: Mutex<TcpStream>,
    /// The fingerprint of its job, once the thread that listens to it has heard that.
    fingerprint: Arc<OnceLock<JobFingerprint>>,
}

/// This process's place in a cluster across machines, for one job.
pub(crate) struct Peers {
    /// The number of this process.
    pub process: u32,
    /// What messages call this process.
    name: String,
    others: Vec<Peer>,
    /// The links for the sandbox process, until the job takes them.
    links: Mutex<Option<Vec<File>>>,
    /// How the job ended, once it has.
    pub conclusion: Arc<ConclusionLatch>,
}

impl Peers {
    /// Connects to the others in `hosts_file`, and from then on keeps watch on them.
    ///
    /// Fails if the file is wrong or lacks `process`, or if not all connect within `timeout`.
    pub fn join(hosts_file: &Path, process: u32, timeout: Duration) -> Result<Arc<Self>> {
        let addresses = hosts::read(hosts_file)?;
        let me = process as usize;
        if me >= addresses.len() {
            let last = addresses.len() - 1;
            fail!(
                Usage,
                "{} lists the processes 0 to {last}, so --process cannot be {me}",
                hosts_file.display()
            );
        }

        let conclusion = Arc::new(ConclusionLatch::default());
        let mut others = Vec::new();
        let mut links = Vec::new();
        let numbers = (0..addresses.len()).filter(|&other| other != me);
        for (other, connections) in numbers.zip(mesh::connect(&addresses, me, timeout)?) {
            let PeerConnections { control, link } = connections;
            control.set_write_timeout(Some(HEARTBEAT_INTERVAL))?;
            // The peer may still be waiting for a third process, and has no heartbeat until then.
            control.set_read_timeout(Some(SILENCE_TIMEOUT.saturating_add(timeout)))?;
            let name = mesh::process_name(&addresses, other);
            others.push(Peer::watch(name, control, conclusion.clone())?);

            // A firewall may forget a connection that is idle while the graph is read.
            os::keep_alive(&link, SILENCE_TIMEOUT)?;
            links.push(File::from(OwnedFd::from(link)));
        }

        let name = mesh::process_name(&addresses, me);
        let links = Mutex::new(Some(links));
        let peers = Arc::new(Self { process, name, others, links, conclusion });
        peers.broadcast(&Signal::Heartbeat);
        let weak = Arc::downgrade(&peers);
        std::thread::spawn(move || send_heartbeats(&weak));
        Ok(peers)
    }

    /// The number of processes in the cluster, this one included.
    pub fn processes(&self) -> u32 {
        self.others.len() as u32 + 1
    }

    /// Waits until all peers have confirmed that they have this job, and returns the links for the
    /// sandbox process. Fails if a peer has another job or has failed, and on a second call.
    pub fn confirm(&self, ours: &JobFingerprint) -> Result<Vec<File>> {
        let links = self.links.lock().unwrap().take();
        let links = links.context("a cluster runs one job; join it again for another")?;

        self.broadcast(&Signal::Fingerprint(ours.clone()));
        for peer in &self.others {
            while peer.fingerprint.get().is_none() && !self.conclusion.is_set() {
                std::thread::sleep(POLL_INTERVAL);
            }
            let theirs = peer.fingerprint.get().context("another process has failed")?;
            if let Some(what) = ours.first_difference(theirs) {
                fail!(
                    Input,
                    "{} has another {what}; run the same command on the same store everywhere",
                    peer.name
                );
            }
        }
        Ok(links)
    }

    /// Ends the job with this process's `error` or success, unless it has ended already. Returns
    /// the conclusion that stands.
    ///
    /// Every process passes the conclusion on before it leaves. Otherwise a third process could
    /// see this one leave first, and take that for the cause.
    pub fn conclude(&self, error: Option<&Error>) -> Result<()> {
        let conclusion = self.conclusion.conclude(&self.name, error);
        self.broadcast(&Signal::Concluded(conclusion.clone()));
        conclusion.to_result()
    }

    fn broadcast(&self, signal: &Signal) {
        for peer in &self.others {
            // A peer that is gone is reported by the thread that listens to it.
            let _ = send(&*peer.control.lock().unwrap(), signal);
        }
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        // The listening threads have their own descriptors, so closing these would not hang up.
        for peer in &self.others {
            let _ = peer.control.lock().unwrap().shutdown(Shutdown::Both);
        }
    }
}

impl Peer {
    /// Starts the thread that listens to a peer, and that sets `latch` when the peer is done.
    fn watch(name: String, control: TcpStream, latch: Arc<ConclusionLatch>) -> io::Result<Self> {
        let fingerprint = Arc::new(OnceLock::new());
        std::thread::spawn({
            let control = control.try_clone()?;
            let name = name.clone();
            let fingerprint = fingerprint.clone();
            move || latch.set(listen(&control, &name, &fingerprint))
        });
        Ok(Self { name, control: Mutex::new(control), fingerprint })
    }
}

/// Sends heartbeats until `peers` is dropped.
fn send_heartbeats(peers: &Weak<Peers>) {
    while let Some(peers) = peers.upgrade() {
        peers.broadcast(&Signal::Heartbeat);
        // This thread must not keep the connections open while it sleeps.
        drop(peers);
        std::thread::sleep(HEARTBEAT_INTERVAL);
    }
}

/// Listens to the peer `name` until it concludes the job, hangs up or falls silent.
fn listen(control: &TcpStream, name: &str, fingerprint: &OnceLock<JobFingerprint>) -> Conclusion {
    let error = loop {
        match receive(control, MAX_SIGNAL_BYTES) {
            Ok(Signal::Heartbeat) => {
                // The peer has joined, so it no longer gets extra time for that.
                let _ = control.set_read_timeout(Some(SILENCE_TIMEOUT));
            }
            Ok(Signal::Fingerprint(theirs)) => {
                let _ = fingerprint.set(theirs);
            }
            Ok(Signal::Concluded(Conclusion::Done)) => return Conclusion::Done,
            Ok(Signal::Concluded(Conclusion::Failed(kind, message))) => {
                return Conclusion::Failed(kind, printable_lines(&message));
            }
            Err(error) => break error,
        }
    };

    let message = match error.kind() {
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
            format!("{name} is cut off: it has been silent for {} s", SILENCE_TIMEOUT.as_secs())
        }
        _ => format!("{name} is gone: it was killed, or ended before the job did"),
    };
    Conclusion::Failed(ErrorKind::Input, message)
}
