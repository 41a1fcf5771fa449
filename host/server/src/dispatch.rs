//! Takes jobs from their acceptance to their end, through crashes and drains.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use axum::http::StatusCode;
use pramble_core::error::ErrorKind;
use pramble_sandbox::confine::Limits;
use tokio::sync::watch;

use super::admission::{Order, write_files};
use super::config::Config;
use super::database::{Record, State, Tenant};
use super::error::{Answer, Refusal};
use super::queue::{Queue, Share, Ticket};
use super::shelves::{Name, remove_folder, sync_folder};
use super::task::{Control, Ending, Task};
use super::{Service, random_hex};

/// A job that was running at this many crashes may be their cause.
const MAX_ATTEMPTS: u32 = 3;

const STORAGE_IS_FULL: &str = "your storage is full; delete old jobs or graphs";

const RETRY_PERIOD: Duration = Duration::from_secs(5);

/// What a task may take beyond its limits, to prepare the graph and write the result.
const EXTRA_TIME: Duration = Duration::from_secs(30);
const EXTRA_MEMORY: u64 = 64 << 20;

pub struct Dispatcher {
    floor: Mutex<Floor>,
    /// Changes whenever a job starts or ends.
    pub changes: watch::Sender<()>,
}

pub struct Floor {
    pub queue: Queue,
    pub running: HashMap<String, Arc<Control>>,
    pub draining: bool,
}

impl Dispatcher {
    pub fn new(config: &Config) -> Self {
        let queue = Queue::new(Share { threads: config.threads, memory: config.memory.0 });
        Self {
            floor: Floor { queue, running: HashMap::new(), draining: false }.into(),
            changes: watch::Sender::new(()),
        }
    }

    pub fn floor(&self) -> MutexGuard<'_, Floor> {
        self.floor.lock().unwrap()
    }
}

impl Service {
    /// Queues the jobs that an earlier server left.
    pub(super) fn recover(self: &Arc<Self>) -> Result<()> {
        for job in self.database.unfinished(None)? {
            let _ = fs::remove_file(self.job_folder(&job.id).join("result"));
            if job.attempts >= MAX_ATTEMPTS {
                let error = format!(
                    "the server crashed {MAX_ATTEMPTS} times while it ran; submit it again"
                );
                self.finish(&job.id, &Ending::Failed(ErrorKind::Limit, error))?;
            } else if let Some(tenant) = self.database.tenant(job.tenant)? {
                self.database.requeue(&job.id, true)?;
                let ticket = Ticket { job: job.id, tenant: tenant.id, share: job.order.share() };
                self.dispatcher.floor().queue.push(ticket, self.config.quota(&tenant.name));
            }
        }
        self.start_what_fits();
        Ok(())
    }

    /// Refuses a job of a tenant that has no room for it. That costs little, so it comes first.
    pub(super) fn check_room(&self, tenant: &Tenant, bytes: usize) -> Answer<()> {
        let refuse = |status, problem: &str| Err(Refusal::new(status, ErrorKind::Limit, problem));
        if self.storage_left(tenant)? <= bytes as u64 {
            return refuse(StatusCode::INSUFFICIENT_STORAGE, STORAGE_IS_FULL);
        }
        let (floor, most) = (self.dispatcher.floor(), self.config.quota(&tenant.name).queued);
        if floor.draining {
            refuse(
                StatusCode::SERVICE_UNAVAILABLE,
                "the server is shutting down; try again shortly",
            )
        } else if floor.queue.waiting(Some(tenant.id)) >= most {
            let problem =
                format!("you have {most} jobs queued, which is your quota; wait for some to start");
            refuse(StatusCode::TOO_MANY_REQUESTS, &problem)
        } else {
            Ok(())
        }
    }

    /// Returns the job's id, once it is on disk.
    pub(super) fn accept(
        self: &Arc<Self>,
        tenant: &Tenant,
        order: &Order,
        files: &str,
    ) -> Result<String> {
        let (id, quota) = (random_hex::<16>()?, self.config.quota(&tenant.name));
        self.database.add_job(&id, tenant.id, order, files)?;
        let ticket = Ticket { job: id.clone(), tenant: tenant.id, share: order.share() };
        self.dispatcher.floor().queue.push(ticket, quota);
        self.start_what_fits();
        Ok(id)
    }

    /// Ends a job at once, whether it waits or runs.
    pub(super) fn cancel(self: &Arc<Self>, job: &Record) -> Result<()> {
        self.finish(&job.id, &Ending::Stopped)?;
        let mut floor = self.dispatcher.floor();
        floor.queue.withdraw(job.tenant, &job.id);
        floor.running.get(&job.id).inspect(|control| control.stop.store(true, Relaxed));
        drop(floor);
        self.start_what_fits();
        Ok(())
    }

    /// Starts no more jobs, and waits for those that run. Any that outlast the configured time are
    /// stopped, and run again at the next start.
    pub(super) async fn drain(&self) {
        self.dispatcher.floor().draining = true;
        let idle = || async {
            let mut changes = self.dispatcher.changes.subscribe();
            let _ = changes.wait_for(|()| self.dispatcher.floor().running.is_empty()).await;
        };
        if tokio::time::timeout(self.config.drain.0, idle()).await.is_err() {
            self.dispatcher
                .floor()
                .running
                .values()
                .for_each(|control| control.stop.store(true, Relaxed));
            idle().await;
        }
    }

    pub(super) fn start_what_fits(self: &Arc<Self>) {
        let mut floor = self.dispatcher.floor();
        while !floor.draining
            && let Some(ticket) = floor.queue.next()
        {
            let (service, control) = (self.clone(), Arc::<Control>::default());
            floor.running.insert(ticket.job.clone(), control.clone());
            let own = ticket.clone();
            if let Err(error) =
                std::thread::Builder::new().spawn(move || service.see_through(&own, &control))
            {
                // The job is tried again whenever another comes or goes, and at each sweep.
                self.observer.note(&format!("cannot start a thread for a job: {error}"));
                floor.running.remove(&ticket.job);
                return floor.queue.put_back(ticket);
            }
        }
    }

    fn see_through(self: &Arc<Self>, ticket: &Ticket, control: &Control) {
        let started = Instant::now();
        let ending = catch_unwind(AssertUnwindSafe(|| self.run(ticket, control)));
        let ending = ending
            .unwrap_or_else(|_| Err(anyhow!("its thread panicked").into()))
            .unwrap_or_else(|refusal| {
                refusal
                    .cause
                    .inspect(|cause| self.observer.note(&format!("job {}: {cause}", ticket.job)));
                Ending::Failed(ErrorKind::Input, refusal.error)
            });
        let record = || match ending {
            // One that was cancelled has ended already, and stays so.
            Ending::Stopped => self.database.requeue(&ticket.job, false),
            _ => self.finish(&ticket.job, &ending),
        };
        // On a full disk, say, the job keeps its place until that is mended or the server stops.
        while let Err(error) = record() {
            self.complain(Err(error));
            if control.stop.load(Relaxed) {
                break;
            }
            std::thread::sleep(RETRY_PERIOD);
        }
        let state =
            self.database.job(ticket.tenant, &ticket.job).map(|job| job.map(|job| job.state));
        let folder = self.job_folder(&ticket.job);
        match state {
            Ok(None) => self.complain(remove_folder(&folder)),
            Ok(Some(State::Done)) | Err(_) => {}
            Ok(Some(_)) => drop(fs::remove_file(folder.join("result"))),
        }
        self.metrics.job_seconds.observe(started.elapsed().as_secs_f64());
        let mut floor = self.dispatcher.floor();
        floor.queue.release(ticket, started.elapsed().as_secs_f64());
        floor.running.remove(&ticket.job);
        drop(floor);
        self.dispatcher.changes.send_replace(());
        self.start_what_fits();
    }

    fn finish(&self, id: &str, ending: &Ending) -> Result<()> {
        let (state, exit_status, error) = match ending {
            Ending::Done => (State::Done, Some(0), None),
            Ending::Failed(kind, error) => {
                (State::Failed, Some(kind.exit_status()), Some(&**error))
            }
            Ending::Stopped => (State::Cancelled, None, None),
        };
        let kept =
            if state == State::Done { &["log", "result", "stats.json"][..] } else { &["log"] };
        let sizes = kept
            .iter()
            .filter_map(|name| Some(self.job_folder(id).join(name).metadata().ok()?.len()));
        if self.database.finish(id, state, exit_status, error, sizes.sum())? {
            self.metrics.count_ending(state);
        }
        self.dispatcher.changes.send_replace(());
        Ok(())
    }

    fn run(&self, ticket: &Ticket, control: &Control) -> Answer<Ending> {
        let tenant = self.database.tenant(ticket.tenant)?.context("its tenant is gone")?;
        let job = self.database.job(tenant.id, &ticket.job)?.filter(|job| !job.state.has_ended());
        let Some(Record { id, order, .. }) = job else { return Ok(Ending::Stopped) };
        self.database.start(&id)?;
        self.dispatcher.changes.send_replace(());

        // Links give the files the names that the tenant knows, which messages then use.
        let (work, folder) = (self.work_folder()?, self.job_folder(&id));
        let plugin = self.find_plugin(&tenant, &Name::new(order.plugin.clone())?)?;
        let store = self.find_graph(&tenant, &Name::new(order.graph.clone())?)?;
        let algorithm = order.plugin.clone() + if plugin.is_some() { ".wasm" } else { "" };
        plugin.iter().try_for_each(|plugin| symlink(plugin, work.path().join(&algorithm)))?;
        symlink(&store, work.path().join(&order.graph))?;
        let files =
            write_files(&serde_json::from_str(&self.database.files_of(&id)?)?, work.path())?;

        fs::create_dir_all(&folder)?;
        let (log, result) = (
            File::options().create(true).append(true).open(folder.join("log"))?,
            File::create(folder.join("result"))?,
        );
        let (room, quota) = (self.storage_left(&tenant)?, self.config.quota(&tenant.name));
        let (scratch, full) =
            (quota.scratch, Ending::Failed(ErrorKind::Limit, STORAGE_IS_FULL.into()));
        if room == 0 {
            return Ok(full);
        }
        let mut arguments = vec!["run".into(), algorithm, order.graph.clone()];
        arguments.extend(options(&order, files));
        arguments.extend([format!("--max-result={room}"), format!("--max-scratch={scratch}")]);
        let limits = Limits {
            time: Some(quota.timeout + EXTRA_TIME),
            cpu_time: Some(quota.cpu_time + EXTRA_TIME),
            memory: order.memory + EXTRA_MEMORY,
            threads: usize::MAX,
            scratch,
        };
        let task = Task {
            executable: &self.executable,
            arguments,
            threads: order.threads,
            folder: work.path(),
            cache: self.shelves(tenant.id).cache(),
            inputs: plugin.into_iter().chain([store]).collect(),
            limits,
            control,
            log: Some(&log),
            output: Some((&result, room)),
        };
        let ending = task.run()?;
        if let Ending::Done = ending {
            // Other jobs may have ended meanwhile.
            if result.metadata()?.len() > self.storage_left(&tenant)? {
                return Ok(full);
            }
            fs::rename(work.path().join("stats.json"), folder.join("stats.json"))?;
            [result, File::open(folder.join("stats.json"))?].iter().try_for_each(File::sync_all)?;
            folder.ancestors().take(2).try_for_each(sync_folder)?;
        }
        Ok(ending)
    }
}

fn options(order: &Order, files: Vec<(String, String)>) -> impl Iterator<Item = String> {
    let word = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
    let fixed = [
        "--stats=stats.json".into(),
        format!("--write-as={}", word(serde_json::json!(order.format))),
        format!("--mode={}", word(serde_json::json!(order.mode))),
        format!("--threads={}", order.threads),
        format!("--memory={}", order.memory),
        format!("--timeout={}", humantime::format_duration(order.timeout)),
        format!("--cpu-time={}", humantime::format_duration(order.cpu_time)),
    ];
    let parameters = order.parameters.clone().into_iter().chain(files);
    let parameters = parameters.map(|(name, text)| format!("--param={name}={text}"));
    fixed.into_iter().chain(order.labels.then(|| "--labels".into())).chain(parameters)
}
