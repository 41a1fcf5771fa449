//! The data of a released server that was killed, with one job done and one not.

use std::fs::File;

use serde_json::json;

use super::Server;
use crate::releases::{HOPS_AROUND_THE_RING, fixture, ranks_after};
use crate::support::{Scratch, values};

/// Of the fixture's one tenant.
const TOKEN: &str = "pramble_4acc34496527240e7269bb207456dc7b191d115efc53d5686cca5bfdeaddcca8";
const DONE: &str = "/v1/jobs/8eb7cdcb45de075c07d9f8955c3641b4";
const UNFINISHED: &str = "/v1/jobs/d0306716a7edccdb8399a8cb8c975a6f";

#[test]
fn its_tenant_uploads_results_and_jobs_are_all_there() {
    let scratch = Scratch::new();
    let archive = flate2::read::GzDecoder::new(File::open(fixture("server.tar.gz")).unwrap());
    tar::Archive::new(archive).unpack(scratch.path("")).unwrap();

    // Until a server migrates the folder, the release that wrote it can still open it.
    scratch.write("pramble.toml", "");
    scratch.run("admin check").succeeds();
    scratch.run("admin backup copy").fails(1, &["earlier release", "copy the whole folder"]);

    let server = Server::start_in(scratch, "keep_results = '99years'");
    let tenant = server.with(TOKEN);
    let result = |job: &str| {
        tenant.wait(job);
        tenant.call(&format!("GET {job}/result")).1
    };
    assert_eq!(result(DONE), HOPS_AROUND_THE_RING);
    assert_eq!(values(&result(UNFINISHED)).concat(), ranks_after(40_000));
    assert_eq!(
        result(&tenant.submit(json!({"plugin": "hops", "graph": "ring"}))),
        HOPS_AROUND_THE_RING
    );
}
