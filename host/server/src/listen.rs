//! Opens the server's port, and serves the API there until a signal comes.
//!
//! SIGTERM or SIGINT begins a drain. The port stays open meanwhile, so that tenants can still
//! follow their jobs and fetch their results. It closes once no job runs.

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum_server::Handle;
use axum_server::accept::NoDelayAcceptor;
use axum_server::tls_rustls::{RustlsAcceptor, RustlsConfig};
use hyper_util::rt::TokioTimer;
use tokio::signal::unix::{SignalKind, signal};

use crate::config::Tls;
use crate::service::Service;
use crate::{api, cleanup, dispatch};

/// The time for responses that are under way when the jobs have drained.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// Resumes the unfinished jobs, and serves until the server has drained. Fails if the address or
/// the certificate cannot be used.
pub(crate) async fn listen(service: Arc<Service>) -> Result<()> {
    let config = &service.config;
    let listener = TcpListener::bind(config.listen)
        .with_context(|| format!("cannot listen on {}; set `listen`", config.listen))?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let tls = match &config.tls {
        Some(tls) => Some(read_tls(tls).await?),
        None => None,
    };

    // The signals are caught before any job starts, so that every job gets its drain.
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    dispatch::recover(&service)?;

    if tls.is_none() && !address.ip().is_loopback() {
        service.observer.note("without `tls`, tokens and results cross the network in the clear");
    }
    let scheme = if tls.is_some() { "https" } else { "http" };
    service.observer.note(&format!("listening on {scheme}://{address}"));

    std::thread::spawn({
        let service = service.clone();
        move || cleanup::sweep_forever(&service)
    });

    let handle = Handle::new();
    tokio::spawn({
        let service = service.clone();
        let handle = handle.clone();
        async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            service.observer.note("draining");
            dispatch::drain(&service).await;
            handle.graceful_shutdown(Some(GRACE_PERIOD));
        }
    });

    let mut server = axum_server::from_tcp(listener)?.handle(handle);
    // With a timer, a client that never finishes its headers is cut off.
    server.http_builder().http1().timer(TokioTimer::new());
    let routes = api::router(service).into_make_service();
    match tls {
        Some(tls) => {
            let acceptor = RustlsAcceptor::new(tls).acceptor(NoDelayAcceptor);
            server.acceptor(acceptor).serve(routes).await?;
        }
        None => server.acceptor(NoDelayAcceptor).serve(routes).await?,
    }
    Ok(())
}

async fn read_tls(tls: &Tls) -> Result<RustlsConfig> {
    #[expect(deprecated, reason = "the other provider adds minutes of C to every build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    RustlsConfig::from_pem_file(&tls.certificate, &tls.key).await.with_context(|| {
        format!(
            "cannot use {} and {} as a PEM certificate and key",
            tls.certificate.display(),
            tls.key.display()
        )
    })
}
