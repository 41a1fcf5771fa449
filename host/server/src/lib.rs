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
//! | `caches` | The plugins' descriptions and the open graphs |
//! | `semaphore`, `tenant_locks` | The bounds on work that is no job |
//! | `metrics` | What Prometheus reads |
//! | `subprocess` | One confined and metered run of the `pramble` command |
//! | `name`, `order`, `refusal`, `token` | The small types that the others pass around |
//!
//! `service` puts those parts together. These modules are functions on the service, and each uses
//! only those above it:
//!
//! | Module | Does |
//! |---|---|
//! | `assets` | Finds, keeps and deletes a tenant's plugins and graphs |
//! | `admission` | Checks a job, and works out its threads and memory |
//! | `execution` | Runs one job, and saves its result |
//! | `dispatch` | Queues, starts, cancels and ends jobs |
//! | `cleanup` | Deletes what has expired, and what a crash left |
//! | `api` | Answers HTTP requests |
//! | `listen` | Opens the port, and serves until a signal comes |

mod admission;
mod api;
mod assets;
mod caches;
mod cleanup;
mod config;
mod database;
mod dispatch;
mod execution;
mod listen;
mod metrics;
mod name;
mod order;
mod queue;
mod refusal;
mod semaphore;
mod server;
mod service;
mod storage;
mod subprocess;
mod tenant_locks;
mod token;
mod tracker;

pub use server::Server;
