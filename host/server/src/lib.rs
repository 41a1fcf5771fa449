//! `pramble serve`: runs the plugins of several tenants on graphs that they own or are granted.
//!
//! This crate is internal. Programs use [`Server`] through the `pramble` crate.
//!
//! A *tenant* is a user of the server, with a token, a quota and files of its own. A *job* is one
//! run of a plugin on a graph for a tenant. The server's own process only keeps track of jobs. Each
//! job runs as a `pramble run` of its own, in a folder that holds nothing else. So a job behaves as
//! it would locally, and ends when its process is killed.
//!
//! A job passes through the modules like this:
//!
//! ```text
//! api --> admission --> dispatch --> execution --> subprocess
//!                        |     |                   (`pramble run`)
//!                  database   queue
//! ```
//!
//! `server` is the public interface. It builds the `Service`, which holds all the state of a
//! running server. These modules define the parts of that state, and know nothing of the whole:
//!
//! | Module | Defines |
//! |---|---|
//! | `config` | The operator's settings, and each tenant's quota |
//! | `database` | The tenants and the jobs, in SQLite |
//! | `storage` | The folder of data: uploads, logs and results |
//! | `queue`, `tracker` | Whose job runs next, and which jobs wait or run now |
//! | `plugin_cache` | The plugins' descriptions |
//! | `semaphore`, `tenant_locks` | The bounds on work that is no job |
//! | `disk` | The space that is kept for the database |
//! | `logging`, `metrics`, `usage` | What the operator and Prometheus read |
//! | `subprocess` | One confined and metered run of the `pramble` command |
//! | `accounting`, `results` | Whether the files are those that the database expects |
//! | `connections`, `tls` | The sockets beneath the API |
//! | `advice`, `checksum`, `name`, `order`, `refusal`, `token` | The small types that the others pass around |
//!
//! `service` puts those parts together. These modules are functions on the service, and each uses
//! only those above it:
//!
//! | Module | Does |
//! |---|---|
//! | `assets` | Finds, keeps and deletes a tenant's plugins and graphs |
//! | `admission` | Checks a job, and works out its threads and memory |
//! | `execution` | Runs one job, and saves its result |
//! | `dispatch` | Queues, starts, cancels, ends and deletes jobs |
//! | `housekeeping` | Follows the operator's commands, and deletes what has expired |
//! | `api` | Answers HTTP requests |
//! | `lifecycle` | Starts, reloads and stops the server |
//!
//! [`admin`] has the operator's commands, which run in a process of their own.

mod accounting;
pub mod admin;
mod admission;
mod advice;
mod api;
mod assets;
mod checksum;
mod config;
mod connections;
mod database;
mod disk;
mod dispatch;
mod execution;
mod housekeeping;
mod lifecycle;
mod logging;
mod metrics;
mod name;
mod order;
mod plugin_cache;
mod queue;
mod refusal;
mod results;
mod semaphore;
mod server;
mod service;
mod storage;
mod subprocess;
mod tenant_locks;
mod tls;
mod token;
mod tracker;
mod usage;

pub use server::Server;
