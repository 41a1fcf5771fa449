//! The inside of a sandbox process, which serves one request.
//!
//! The order of its steps is what makes it safe. It confines itself before it looks at the plugin,
//! so even the compiler runs confined. It gives up the right to make new code before the plugin
//! runs. Once confined, it can open no file outside a checkpoint's folder, so its parent hands it
//! the store and its scratch files as descriptors.

use std::fs::File;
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
use pramble_sandbox::confine::{Shortfall, confine};
use pramble_store::Store;

use super::execute::{Outlets, execute};
use super::protocol::{
    InputHeader, PluginReply, PluginRequest, SandboxEvent, VERSION, receive, send,
};

/// How often a sandbox process reports progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Serves one request on standard input, as a sandbox process.
///
/// A program that passes itself to [`Runtime::worker`](crate::Runtime::worker) calls this when
/// its only argument is `worker`, before it starts any thread. The function is named for that
/// argument.
///
/// # Errors
///
/// Fails if no runtime started this process, or if that runtime is gone. An error in the request
/// itself goes to the runtime, and is not returned here.
pub fn serve_worker() -> Result<()> {
    os::die_with_parent()?;
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    ensure!(socket.local_addr().is_ok(), "only pramble itself starts a sandbox process");

    let parent =
        Arc::new(Parent { socket: Mutex::new(socket.try_clone()?), unreported: AtomicU64::new(0) });
    report_panics(parent.clone());

    let event = match serve(&socket, &parent) {
        Ok(reply) => SandboxEvent::Done(reply),
        Err(error) => SandboxEvent::Failed(ErrorKind::of(&error), format!("{error:#}")),
    };
    parent.report(&event)?;
    Ok(())
}

fn serve(socket: &UnixStream, parent: &Arc<Parent>) -> Result<PluginReply> {
    let version: String = receive(socket, u64::MAX)?;
    ensure!(
        version == VERSION,
        "the sandbox process is pramble {VERSION}, but its caller is {version}; \
         use the same version"
    );
    let request: PluginRequest = receive(socket, u64::MAX)?;
    let task = request.task.as_ref();

    // Confinement needs the process to have one thread, so it comes first.
    confine_for(&request, parent)?;
    borrow_scratch_files(parent.clone());
    report_progress(parent.clone());

    // What the allocator keeps of freed arrays would count against a tight budget.
    if let Some(Strategy::Subgraphs(_) | Strategy::Spread(Spread { processes: 2.., .. })) =
        task.map(|task| task.strategy)
    {
        return_freed_memory();
    }

    let files = if task.is_some() { Some(InputFiles::receive(socket)?) } else { None };
    let on_compiled = |new_code: Option<Vec<u8>>| {
        os::forbid_new_code()?;
        if new_code.is_some() {
            // The compiler's memory must be given back before the plugin's budget applies.
            trim_heap();
        }
        Ok(parent.report(&SandboxEvent::Compiled(new_code.map(Into::into)))?)
    };
    let sink = |bytes: &[u8]| Ok(parent.report(&SandboxEvent::Cells(bytes.to_vec().into()))?);
    let outlets = Outlets { observer: parent.clone(), on_compiled: &on_compiled, sink: &sink };
    let reply = execute(&request, files.as_ref().map(InputFiles::as_input), None, outlets)?;

    // Process 0 of a cluster may still need what this one's links have yet to send. So the other
    // processes never reply, and wait for their parents to kill them.
    if task.is_some_and(|task| task.process != 0) {
        loop {
            std::thread::park();
        }
    }
    Ok(reply)
}

/// Confines this process to what `request` needs. A task's user is told what the kernel lacks.
fn confine_for(request: &PluginRequest, parent: &Parent) -> Result<()> {
    let checkpoint = request.task.as_ref().and_then(|task| task.checkpoint.as_ref());
    let folder = match checkpoint {
        Some(checkpoint) => Some(checkpoint.make_folder()?),
        None => None,
    };
    // Afterwards, this process cannot look at `/proc`.
    let meter = Shortfall::of_meter();
    let shortfalls = confine(&request.limits, folder)?;

    if request.task.is_some() {
        for shortfall in shortfalls.into_iter().chain(meter) {
            parent.note(&shortfall.to_string());
        }
    }
    Ok(())
}

/// Sends every panic to the parent, since this process has no standard error to print it to.
fn report_panics(parent: Arc<Parent>) {
    std::panic::set_hook(Box::new(move |panic| {
        let failure = SandboxEvent::Failed(ErrorKind::Plugin, format!("the host {panic}"));
        let _ = parent.report(&failure);
    }));
}

/// Has every scratch file of this process come from the parent.
fn borrow_scratch_files(parent: Arc<Parent>) {
    SCRATCH_SOURCE.get_or_init(|| Box::new(move || parent.ask_for_scratch_file()));
}

/// Starts the thread that reports progress, and that ends this process when it no longer can.
///
/// That also ends a process whose parent died before the death signal was set.
fn report_progress(parent: Arc<Parent>) {
    std::thread::spawn(move || {
        loop {
            let units = parent.unreported.swap(0, Relaxed);
            if parent.report(&SandboxEvent::Advance(units)).is_err() {
                std::process::exit(1);
            }
            std::thread::sleep(PROGRESS_INTERVAL);
        }
    });
}

/// The files that a task runs on, which its [`Input`] borrows.
struct InputFiles {
    store: Store,
    per_id: File,
    links: Vec<File>,
}

impl InputFiles {
    fn receive(socket: &UnixStream) -> Result<Self> {
        let InputHeader { name, trust, low_memory, links } = receive(socket, u64::MAX)?;
        let store = Store::open(receive_file(socket)?, &name, trust)?;
        if low_memory {
            store.container().enter_low_memory_mode();
        }

        let per_id = receive_file(socket)?;
        let links = (0..links).map(|_| receive_file(socket)).collect::<io::Result<_>>()?;
        Ok(Self { store, per_id, links })
    }

    fn as_input(&self) -> Input<'_> {
        Input { store: &self.store, per_id: &self.per_id, links: &self.links }
    }
}

/// The connection to the parent, which all threads of this process share.
struct Parent {
    socket: Mutex<UnixStream>,
    /// The units of progress that the parent has not yet been told of.
    unreported: AtomicU64,
}

impl Parent {
    fn report(&self, event: &SandboxEvent) -> io::Result<()> {
        send(&*self.socket.lock().unwrap(), event)
    }

    fn ask_for_scratch_file(&self) -> io::Result<File> {
        // The lock is held until the answer is in, so that only one thread waits for one.
        let socket = self.socket.lock().unwrap();
        send(&*socket, &SandboxEvent::WantsScratch)?;
        receive_file(&socket)
    }
}

impl Observer for Parent {
    fn advance(&self, units: u64) {
        self.unreported.fetch_add(units, Relaxed);
    }

    fn note(&self, message: &str) {
        // If the parent is gone, so will this process be in a moment.
        let _ = self.report(&SandboxEvent::Note(message.into()));
    }
}
