//! `pramble run --server`: uploads what the server lacks, follows the job, and fetches its result.

mod client;

use std::fs::File;
use std::io::{IsTerminal, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use pramble::{ErrorKind, Observer, ReadOptions, Runtime};
use pramble_core::atomic_file::save;
use pramble_formats::read::{open_store, read_text};
use serde_json::{Map, json};
use sha2::{Digest, Sha256};
use tokio::signal::unix::{SignalKind, signal};

use crate::console::Console;
use crate::run::Arguments;
use client::{Client, Unreachable, failure, plain};

/// How long to wait for a server that went away in the middle of a job, which it will run again.
const RESTART_PATIENCE: Duration = Duration::from_secs(120);

pub fn run(url: &str, arguments: &Arguments, runtime: &Runtime, console: &Console) -> Result<()> {
    let client = Client::new(url, console)?;
    let algorithm = arguments.algorithm.to_string_lossy();
    let plugin = match algorithm.contains('/') || algorithm.ends_with(".wasm") {
        true => upload(&client, "plugins", &arguments.algorithm, &arguments.algorithm, console)?,
        false => remote_name(&arguments.algorithm)?,
    };
    let details = client.json("GET", &format!("plugins/{plugin}"), ())?;
    let (mut parameters, mut files) = (Map::new(), Map::new());
    for (name, text) in &arguments.parameters {
        let earlier =
            match details["files"].as_array().is_some_and(|files| files.contains(&json!(name))) {
                true => files.insert(name.clone(), read_text(text)?.into()),
                false => parameters.insert(name.clone(), json!(text)),
            };
        if earlier.is_some() {
            return Err(
                ErrorKind::Usage.error(format!("the parameter `{name}` is set twice; keep one"))
            );
        }
    }
    let duration =
        |time: Option<Duration>| time.map(|time| humantime::format_duration(time).to_string());
    let job = json!({
        "plugin": plugin,
        "graph": graph_name(&client, arguments, runtime, console)?,
        "parameters": parameters,
        "files": files,
        "format": arguments.result_form(),
        "labels": arguments.labels,
        "mode": arguments.mode,
        "threads": arguments.resources.threads,
        "memory": arguments.resources.memory.map(|bytes| bytes.to_string()),
        "timeout": duration(arguments.timeout),
        "cpu_time": duration(arguments.cpu_time),
    });
    let id = client.json("POST", "jobs", job.to_string())?["id"]
        .as_str()
        .map(plain)
        .context("the job has no id")?;
    let job = format!("jobs/{id}");
    cancel_on_interrupt(client.clone(), job.clone())?;
    follow(&client, &job, console)?;
    console.clear();

    let download = |part| through_restarts(|| client.download(&format!("{job}/{part}")));
    if let Some(path) = &arguments.stats {
        save(path, download("stats")?)?;
    }
    let (mut result, mut stdout) = (download("result")?, std::io::stdout());
    match &arguments.output {
        Some(path) => save(path, result)?,
        None if stdout.is_terminal() => {
            stdout.write_all(plain(&std::io::read_to_string(result)?).as_bytes())?
        }
        None => std::io::copy(&mut result, &mut stdout).map(drop)?,
    }
    // The result is here, so it need not count against the storage there.
    let _ = client.json("DELETE", &job, ());
    Ok(())
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

fn remote_name(name: &Path) -> Result<String> {
    let plain = name.to_str().filter(|name| !name.is_empty() && name.chars().all(is_plain));
    plain.map(String::from).with_context(|| {
        format!("{} is neither a file here nor a name on a server", name.display())
    })
}

/// A local file is read here, with all the input options, and goes up as a store.
fn graph_name(
    client: &Client,
    arguments: &Arguments,
    runtime: &Runtime,
    console: &Console,
) -> Result<String> {
    let path = &arguments.graph;
    if path != "-" && !path.exists() {
        if arguments.input.to_read_options() != ReadOptions::default() {
            let problem = format!(
                "there is no file {}, and input options cannot change a graph on the server",
                path.display()
            );
            return Err(ErrorKind::Usage.error(problem));
        }
        return remote_name(path);
    } else if open_store(path, &arguments.input.to_read_options())?.is_some() {
        return upload(client, "graphs", path, path, console);
    }
    let folder = tempfile::tempdir().context("cannot make a temporary folder; set TMPDIR")?;
    let store = folder.path().join("store");
    runtime.import(&[path], &arguments.input.to_read_options(), &store, &Default::default())?;
    upload(client, "graphs", &store, path, console)
}

/// Sends `file` unless the server has it, and returns its name there: that of `origin`, and a digest.
fn upload(
    client: &Client,
    shelf: &str,
    file: &Path,
    origin: &Path,
    console: &Console,
) -> Result<String> {
    let (open, mut digest) = (
        || File::open(file).with_context(|| format!("cannot read {}", file.display())),
        Sha256::new(),
    );
    std::io::copy(&mut open()?, &mut digest)
        .with_context(|| format!("cannot read {}", file.display()))?;
    let stem = origin.file_stem().unwrap_or_default().to_string_lossy();
    let stem = String::from_iter(
        stem.chars().filter(|&it| is_plain(it)).skip_while(|&it| it == '-').take(32),
    );
    let name = format!("{stem}_{:.16x}", digest.finalize());
    if client.find(&format!("{shelf}/{name}"))?.is_none() {
        console.stage("uploading", None);
        client.json("PUT", &format!("{shelf}/{name}"), open()?)?;
        console.say(format_args!("uploaded {} as `{name}`", origin.display()));
    }
    Ok(name)
}

fn through_restarts<T>(request: impl Fn() -> Result<T>) -> Result<T> {
    let started = Instant::now();
    loop {
        match request() {
            Err(error)
                if (error.is::<Unreachable>() || error.is::<std::io::Error>())
                    && started.elapsed() < RESTART_PATIENCE =>
            {
                std::thread::sleep(Duration::from_millis(500));
            }
            answer => return answer,
        }
    }
}

/// Shows a job's log and progress until it is done, or fails as it did.
fn follow(client: &Client, job: &str, console: &Console) -> Result<()> {
    let (mut shown, mut stage, mut done) = (0, String::new(), 0);
    loop {
        let poll = || {
            let (state, mut log) =
                (client.json("GET", &format!("{job}?wait=0.5"), ())?, Vec::new());
            client.download(&format!("{job}/log?from={shown}"))?.read_to_end(&mut log)?;
            anyhow::Ok((state, log))
        };
        let (state, log) = through_restarts(poll)?;
        let lines = &log[..log.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1)];
        String::from_utf8_lossy(lines).lines().for_each(|line| console.say(plain(line)));
        shown += lines.len();
        match state["state"].as_str() {
            Some("done") => return Ok(()),
            Some("cancelled") => bail!("the job was cancelled"),
            _ => failure(&state).map_or(Ok(()), Err)?,
        }
        let now = plain(state["progress"]["stage"].as_str().unwrap_or("queued"));
        if now != stage {
            console.stage(&now, None);
            (stage, done) = (now, 0);
        }
        let more = state["progress"]["done"].as_u64().unwrap_or(0).saturating_sub(done);
        console.advance(more);
        done += more;
    }
}

/// Ctrl-C ends a local run, so it ends this one too.
fn cancel_on_interrupt(client: Client, job: String) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let mut interrupt = runtime.block_on(async { signal(SignalKind::interrupt()) })?;
    std::thread::spawn(move || {
        runtime.block_on(interrupt.recv());
        let _ = client.json("POST", &format!("{job}/cancel"), "");
        std::process::exit(130);
    });
    Ok(())
}
