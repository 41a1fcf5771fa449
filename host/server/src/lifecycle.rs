//! Starts a server, and serves until a signal ends it.
//!
//! SIGHUP reads the configuration again. SIGTERM or SIGINT begins a drain. The port stays open
//! meanwhile, so that tenants can still follow their jobs and fetch their results. It closes once no
//! job runs.

use std::path::Path;
use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pramble_core::os;
use pramble_sandbox::confine::{Shortfall, shortfalls_of_this_machine};
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_rustls::TlsAcceptor;
use tracing::{error, info, warn};

use crate::config::Config;
use crate::connections::Connections;
use crate::logging::log_failure;
use crate::service::Service;
use crate::tls::read_acceptor;
use crate::{api, dispatch, housekeeping};

/// The time for responses that are under way when the jobs have drained.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// How long to wait after a connection could not be accepted.
const ACCEPT_PAUSE: Duration = Duration::from_millis(20);

/// Serves until the server has drained. `config_path` is where its configuration came from.
pub(crate) fn run(service: &Arc<Service>, config_path: &Path) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    // A reload that comes while the server starts must wait, and not end it.
    let hangup = runtime.block_on(async { signal(SignalKind::hangup()) })?;

    let _lock = service.data.lock()?;
    let config = service.config();
    let tls = check_config(service, &config)?;
    check_walls(&config)?;
    service.data.reserve().retry(|| service.data.prepare())?;
    service.data.reserve().has_room();
    if service.data.set_aside().exists() {
        let folder = service.data.set_aside().display().to_string();
        warn!(
            folder,
            "files that the database did not know have been set aside; look through them"
        );
    }

    let served = runtime.block_on(serve(service, config_path, tls, hangup));
    // An import that is under way was never acknowledged, and ends with this process.
    runtime.shutdown_background();
    service.database.close()?;
    served.inspect(|()| info!("stopped"))
}

/// Fails unless the files that `config` names can be used, and returns what accepts TLS.
fn check_config(service: &Service, config: &Config) -> Result<Option<TlsAcceptor>> {
    config.check_graphs()?;
    let tenants = service.database.tenants()?;
    for name in config.named_tenants() {
        if tenants.iter().all(|tenant| tenant.name != name) {
            warn!(
                tenant = name,
                "the configuration names an unknown tenant, which has no effect until \
                 `pramble tenant add` adds it"
            );
        }
    }
    config.tls.as_ref().map(read_acceptor).transpose()
}

/// Refuses to run strangers' code behind fewer walls than the operator has agreed to.
fn check_walls(config: &Config) -> Result<()> {
    for shortfall in shortfalls_of_this_machine()? {
        if let Shortfall::Missing(wall) = shortfall
            && !config.allow_missing_walls.contains(&wall)
        {
            bail!("{shortfall}; to serve all the same, add \"{wall}\" to `allow_missing_walls`");
        }
        warn!("{shortfall}");
    }
    Ok(())
}

async fn serve(
    service: &Arc<Service>,
    config_path: &Path,
    mut tls: Option<TlsAcceptor>,
    mut hangup: Signal,
) -> Result<()> {
    let configured = service.config().listen;
    let listener = TcpListener::bind(configured).await;
    let listener =
        listener.with_context(|| format!("cannot listen on {configured}; set `listen`"))?;
    let address = listener.local_addr()?;

    // The signals are caught before any job starts, so that every job gets its drain.
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut drained = pin!(async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        info!("draining");
        dispatch::drain(service).await;
    });

    // Nothing is ever sent. Housekeeping ends when the sender is dropped.
    let (serving, stopped) = mpsc::channel();
    dispatch::recover(service)?;
    let housekeeper = service.spawn(move |service| housekeeping::run(service, &stopped))?;

    if tls.is_none() && !address.ip().is_loopback() {
        warn!("without `tls`, tokens and results cross the network in the clear");
    }
    info!("listening on {}://{address}", if tls.is_some() { "https" } else { "http" });

    let mut connections = Connections::new(api::router(service.clone()), os::raise_open_files());
    loop {
        tokio::select! {
            () = &mut drained => break,
            _ = hangup.recv() => match reload(service, config_path) {
                Ok(acceptor) => tls = acceptor,
                Err(error) => error!(cause = format!("{error:#}"), "the old configuration stays"),
            },
            accepted = listener.accept() => match accepted {
                Ok((socket, peer)) => {
                    connections.add(socket, peer, tls.clone(), service.config().idle_timeout.0).await;
                }
                // Jobs have taken the descriptors, or the kernel is short of memory.
                Err(error) => {
                    warn!(cause = error.to_string(), "cannot accept a connection");
                    connections.close_least_active().await;
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            },
        }
    }

    drop(listener);
    let _ = tokio::time::timeout(GRACE_PERIOD, connections.shut_down()).await;
    drop(serving);
    let _ = housekeeper.join();
    Ok(())
}

/// Puts the configuration at `path` in force, and returns what accepts TLS from now on. If that
/// fails, nothing has changed.
fn reload(service: &Arc<Service>, path: &Path) -> Result<Option<TlsAcceptor>> {
    let old = service.config();
    let new = Config::read(path)?;
    let fixed = [
        ("listen", new.listen == old.listen),
        ("data", new.data == old.data),
        ("tls", new.tls.is_some() == old.tls.is_some()),
        ("log_format", new.log_format == old.log_format),
        ("log_level", new.log_level == old.log_level),
        ("allow_missing_walls", new.allow_missing_walls == old.allow_missing_walls),
    ];
    for (key, is_unchanged) in fixed {
        ensure!(is_unchanged, "a change to `{key}` takes a restart");
    }
    let tls = check_config(service, &new)?;

    service.set_config(new);
    info!("reloaded the configuration");
    // The queue takes the new quotas, or does when the operator next changes anything.
    if let Err(error) = dispatch::reconcile(service) {
        log_failure(&error);
    }
    Ok(tls)
}
