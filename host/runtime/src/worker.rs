//! The worker process: it takes one request, confines itself, and only then looks at the plugin.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, ensure};
use pramble_core::error::ErrorKind;
use pramble_core::machine::SCRATCH_SOURCE;
use pramble_core::os::{self, receive_file, return_freed_memory, trim_heap};
use pramble_core::progress::Observer;
use pramble_engine::fixpoint::Input;
use pramble_engine::schedule::{Spread, Strategy};
use pramble_sandbox::confine;
use pramble_store::Store;

use super::execute::{Outlets, execute};
use super::protocol::{Event, Reply, Request, StoreHandle, VERSION, receive, send};

/// How often a worker reports progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Serves one request on standard input, as a worker process.
///
/// A program that passes itself to [`Runtime::worker`](crate::Runtime::worker) calls this when
/// its only argument is `worker`, before it starts any thread.
pub fn serve_worker() -> Result<()> {
    os::die_with_parent()?;
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    ensure!(socket.local_addr().is_ok(), "only pramble itself starts a worker");
    let parent = Arc::new(Parent { socket: socket.try_clone()?.into(), unreported: 0.into() });
    let told = parent.clone();
    std::panic::set_hook(Box::new(move |panic| {
        let _ = told.report(&Event::Failed(ErrorKind::Plugin, format!("the host {panic}")));
    }));
    let event = match serve(&socket, &parent) {
        Ok(reply) => Event::Done(reply),
        Err(error) => Event::Failed(ErrorKind::of(&error), format!("{error:#}")),
    };
    Ok(parent.report(&event)?)
}

fn serve(socket: &UnixStream, parent: &Arc<Parent>) -> Result<Reply> {
    let version: String = receive(socket, u64::MAX)?;
    ensure!(
        version == VERSION,
        "the worker is pramble {VERSION}, but its caller is {version}; use the same version"
    );
    let request: Request = receive(socket, u64::MAX)?;
    confine_for(&request, parent)?;
    let strategy = request.task.as_ref().map(|task| task.strategy);
    if let Some(Strategy::Subgraphs(_) | Strategy::Spread(Spread { processes: 2.., .. })) = strategy
    {
        return_freed_memory();
    }
    let files = request.task.is_some().then(|| {
        let StoreHandle { name, trust, frugal, links } = receive(socket, u64::MAX)?;
        let store = Store::open(receive_file(socket)?, &name, trust)?;
        frugal.then(|| store.container().enter_low_memory_mode());
        let per_id = receive_file(socket)?;
        anyhow::Ok((
            store,
            per_id,
            (0..links).map(|_| receive_file(socket)).collect::<io::Result<Vec<_>>>()?,
        ))
    });
    let files = files.transpose()?;
    let input = files.as_ref().map(|(store, per_id, links)| Input { store, per_id, links });
    let compiled = |code: Option<Vec<u8>>| {
        os::forbid_new_code()?;
        code.is_some().then(trim_heap);
        Ok(parent.report(&Event::Compiled(code.map(Into::into)))?)
    };
    let sink = |bytes: &[u8]| Ok(parent.report(&Event::Cells(bytes.to_vec().into()))?);
    let reply = execute(
        &request,
        input,
        None,
        Outlets { observer: parent.clone(), compiled: &compiled, sink: &sink },
    )?;
    // The first process of a cluster may still need what this one's links have yet to send.
    while request.task.as_ref().is_some_and(|task| task.process != 0) {
        std::thread::park();
    }
    Ok(reply)
}

fn confine_for(request: &Request, parent: &Arc<Parent>) -> Result<()> {
    let checkpoint = request.task.as_ref().and_then(|task| task.checkpoint.as_ref());
    let folder = checkpoint.map(|checkpoint| checkpoint.make_folder()).transpose()?;
    for lacking in
        confine::confine(&request.limits, folder)?.into_iter().filter(|_| request.task.is_some())
    {
        parent.note(&format!(
            "this kernel has no {lacking}, so the plugin's process is confined without it"
        ));
    }
    let (lender, ticking) = (parent.clone(), parent.clone());
    SCRATCH_SOURCE.get_or_init(|| {
        Box::new(move || {
            let socket = lender.socket.lock().unwrap();
            send(&*socket, &Event::WantsScratch).and_then(|()| receive_file(&socket))
        })
    });
    std::thread::spawn(move || {
        // This also ends a worker whose parent died before the death signal was set.
        while ticking.report(&Event::Advance(ticking.unreported.swap(0, Relaxed))).is_ok() {
            std::thread::sleep(PROGRESS_INTERVAL);
        }
        std::process::exit(1);
    });
    Ok(())
}

struct Parent {
    socket: Mutex<UnixStream>,
    unreported: AtomicU64,
}

impl Parent {
    fn report(&self, event: &Event) -> io::Result<()> {
        send(&*self.socket.lock().unwrap(), event)
    }
}

impl Observer for Parent {
    fn advance(&self, units: u64) {
        self.unreported.fetch_add(units, Relaxed);
    }

    fn note(&self, message: &str) {
        // If the parent is gone, so will this process be in a moment.
        let _ = self.report(&Event::Note(message.into()));
    }
}
