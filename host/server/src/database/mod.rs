//! The tenants and the jobs, in SQLite.
//!
//! [`connection`] opens the database. [`schema`] has the tables and their migrations, and [`tenants`]
//! and [`jobs`] add the methods for those two.

mod connection;
mod jobs;
mod schema;
mod tenants;

pub(crate) use self::connection::Database;
pub(crate) use self::jobs::{JobEnd, JobFilter, JobRecord, JobState};
pub(crate) use self::schema::Inventory;
pub(crate) use self::tenants::Tenant;
