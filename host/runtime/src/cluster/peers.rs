//! What the parents on a cluster's hosts tell each other: their job, that they live, and the verdict.

use std::fs::File;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use anyhow::{Context, Error, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::text::printable;
use serde::{Deserialize, Serialize};

use super::{Ending, Verdict, hosts, mesh};
use crate::protocol::{receive, send};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// A process that says nothing for this long is taken to be cut off.
const SILENCE: Duration = Duration::from_secs(15);

const MAX_SIGNAL_BYTES: u64 = 1 << 20;

/// What all processes must agree on: each thing's name, and its digest.
pub type Fingerprint = Vec<(String, String)>;

/// These keep their order, so that two versions can tell that they differ.
#[derive(Serialize, Deserialize)]
enum Signal {
    Alive,
    Job(Fingerprint),
    Ended(Ending),
}

struct Peer {
    name: String,
    stream: Mutex<TcpStream>,
    job: Arc<OnceLock<Fingerprint>>,
}

/// This process's place in a cluster across machines, for one job.
pub struct Peers {
    pub process: u32,
    name: String,
    others: Vec<Peer>,
    /// For the worker, until the job takes them.
    links: Mutex<Option<Vec<File>>>,
    pub verdict: Arc<Verdict>,
}

impl Peers {
    /// Connects to the others, and from then on keeps watch on them.
    pub fn join(file: &Path, process: u32, patience: Duration) -> Result<Arc<Self>> {
        let (addresses, me) = (hosts::read(file)?, process as usize);
        if me >= addresses.len() {
            let last = addresses.len() - 1;
            fail!(
                Usage,
                "{} lists the processes 0 to {last}, so --process cannot be {me}",
                file.display()
            );
        }
        let (verdict, mut others, mut links) = (Arc::<Verdict>::default(), Vec::new(), Vec::new());
        let numbers = (0..addresses.len()).filter(|&other| other != me);
        for (other, [stream, link]) in numbers.zip(mesh::connect(&addresses, me, patience)?) {
            stream.set_write_timeout(Some(HEARTBEAT))?;
            // It may still be waiting for a third to join.
            stream.set_read_timeout(Some(SILENCE.saturating_add(patience)))?;
            let (name, job) = (mesh::name(&addresses, other), Arc::<OnceLock<_>>::default());
            let heard = (stream.try_clone()?, name.clone(), job.clone(), verdict.clone());
            std::thread::spawn(move || heard.3.0.set(listen(&heard.0, &heard.1, &heard.2)));
            others.push(Peer { name, stream: stream.into(), job });
            // A firewall may forget a connection that is idle while the graph is read.
            pramble_core::os::keep_alive(&link, SILENCE)?;
            links.push(File::from(OwnedFd::from(link)));
        }
        let (name, links) = (mesh::name(&addresses, me), Some(links).into());
        let peers = Arc::new(Self { process, name, others, links, verdict });
        peers.tell(&Signal::Alive);
        let living: Weak<Self> = Arc::downgrade(&peers);
        std::thread::spawn(move || {
            while living.upgrade().map(|peers| peers.tell(&Signal::Alive)).is_some() {
                std::thread::sleep(HEARTBEAT);
            }
        });
        Ok(peers)
    }

    pub fn processes(&self) -> u32 {
        self.others.len() as u32 + 1
    }

    /// Waits until all have said that they have this `job`, and returns the links for the worker.
    pub fn confirm(&self, job: &Fingerprint) -> Result<Vec<File>> {
        let links = self.links.lock().unwrap().take();
        let links = links.context("a cluster runs one job; join it again for another")?;
        self.tell(&Signal::Job(job.clone()));
        for peer in &self.others {
            while peer.job.get().is_none() && !self.verdict.is_in() {
                std::thread::sleep(Duration::from_millis(2));
            }
            let theirs = peer.job.get().context("another process has failed")?;
            if let Some((what, _)) = job.iter().find(|part| !theirs.contains(part)) {
                fail!(
                    Input,
                    "{} has another {what}; run the same command on the same store everywhere",
                    peer.name
                );
            }
        }
        Ok(links)
    }

    /// Ends the job with this process's `error` or success, unless another's word came first. All
    /// pass the verdict on, so that none mistakes the next to leave for the cause.
    pub fn conclude(&self, error: Option<&Error>) -> Result<()> {
        let ending = self.verdict.give(&self.name, error);
        self.tell(&Signal::Ended(ending.clone()));
        ending.result()
    }

    fn tell(&self, signal: &Signal) {
        for peer in &self.others {
            // Its listener reports a peer that is gone.
            let _ = send(&*peer.stream.lock().unwrap(), signal);
        }
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        for peer in &self.others {
            let _ = peer.stream.lock().unwrap().shutdown(Shutdown::Both);
        }
    }
}

/// Listens to one peer until it ends the job, in word or by its silence.
fn listen(stream: &TcpStream, name: &str, job: &OnceLock<Fingerprint>) -> Ending {
    let lost = |how: &str| Ending::Failed(ErrorKind::Input, format!("{name} {how}"));
    loop {
        match receive(stream, MAX_SIGNAL_BYTES) {
            Ok(Signal::Alive) => _ = stream.set_read_timeout(Some(SILENCE)),
            Ok(Signal::Job(theirs)) => _ = job.set(theirs),
            Ok(Signal::Ended(Ending::Done)) => return Ending::Done,
            Ok(Signal::Ended(Ending::Failed(kind, message))) => {
                return Ending::Failed(
                    kind,
                    Vec::from_iter(message.lines().map(printable)).join("\n"),
                );
            }
            Err(error)
                if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) =>
            {
                return lost(&format!(
                    "is cut off: it has been silent for {} s",
                    SILENCE.as_secs()
                ));
            }
            Err(_) => return lost("is gone: it was killed, or ended before the job did"),
        }
    }
}
