//! The HTTP interface. Each route's documentation becomes part of `/openapi.json`.

mod access;
mod graphs;
mod jobs;
mod plugins;
mod status;
mod uploads;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, routing};
use axum_server::Handle;
use axum_server::tls_rustls::RustlsConfig;
use hyper_util::rt::TokioTimer;
use pramble_core::error::ErrorKind;
use tokio::signal::unix::{SignalKind, signal};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Info, OpenApiBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Service;
use super::config::Tls;
use super::error::{Answer, Refusal};

pub use uploads::Uploads;

type Shared = State<Arc<Service>>;

/// The longest that old results outlive their time.
const SWEEP_PERIOD: Duration = Duration::from_secs(60);

/// For responses that are under way when the jobs have drained.
const LAST_RESPONSES: Duration = Duration::from_secs(2);

fn router(service: Arc<Service>) -> Router {
    let about = OpenApiBuilder::new().info(Info::new("pramble", env!("CARGO_PKG_VERSION")));
    let about = about.security(Some([SecurityRequirement::new("token", [""; 0])])).build();
    let (router, mut document) = OpenApiRouter::with_openapi(about)
        .routes(routes!(status::health))
        .routes(routes!(status::metrics))
        .routes(routes!(plugins::list_plugins))
        .routes(routes!(plugins::get_plugin, plugins::put_plugin, plugins::delete_plugin))
        .routes(routes!(graphs::list_graphs))
        .routes(routes!(graphs::get_graph, graphs::put_graph, graphs::delete_graph))
        .routes(routes!(jobs::list_jobs, jobs::submit_job))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::get_log))
        .routes(routes!(jobs::get_result))
        .routes(routes!(jobs::get_stats))
        .split_for_parts();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    router
        .route("/openapi.json", routing::get(Json(serde_json::json!(document))))
        .layer(middleware::from_fn_with_state(service.clone(), finish_response))
        .with_state(service)
}

/// Gives every refusal the same form, and keeps a browser from running anything that a tenant wrote.
async fn finish_response(State(service): Shared, request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    let status = response.status();
    match response.extensions().get::<Refusal>() {
        Some(Refusal { cause: Some(cause), .. }) => service.observer.note(cause),
        None if status.is_client_error() => {
            let body = axum::body::to_bytes(response.into_body(), 4096).await.unwrap_or_default();
            let text = if body.is_empty() {
                "/openapi.json lists the routes".into()
            } else {
                String::from_utf8_lossy(&body)
            };
            response = Refusal::new(status, ErrorKind::Usage, text).into_response();
        }
        _ => {}
    }
    service.metrics.count_response(status.as_u16());
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(
        header::CONTENT_SECURITY_POLICY,
        HeaderValue::from_static("default-src 'none'; sandbox"),
    );
    if status == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

/// Does work that waits for the disk or a process, away from the thread that serves requests.
async fn blocking<T: Send + 'static>(
    service: &Arc<Service>,
    work: impl FnOnce(&Arc<Service>) -> Answer<T> + Send + 'static,
) -> Answer<T> {
    let service = service.clone();
    tokio::task::spawn_blocking(move || work(&service)).await?
}

pub(super) async fn listen(service: Arc<Service>) -> Result<()> {
    let (config, handle) = (&service.config, Handle::new());
    let listener = TcpListener::bind(config.listen)
        .with_context(|| format!("cannot listen on {}; set `listen`", config.listen))?;
    listener.set_nonblocking(true)?;
    let (address, tls) = (listener.local_addr()?, read_tls(config.tls.as_ref()).await?);
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    service.recover()?;
    if tls.is_none() && !address.ip().is_loopback() {
        service.observer.note("without `tls`, tokens and results cross the network in the clear");
    }
    service.observer.note(&format!(
        "listening on {}://{address}",
        if tls.is_some() { "https" } else { "http" }
    ));

    let (sweeping, stopping, stopper) = (service.clone(), service.clone(), handle.clone());
    std::thread::spawn(move || {
        loop {
            sweeping.complain(sweeping.sweep());
            sweeping.start_what_fits();
            std::thread::sleep(
                sweeping.config.keep_results.0.clamp(SWEEP_PERIOD / 600, SWEEP_PERIOD),
            );
        }
    });
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        stopping.observer.note("draining");
        stopping.drain().await;
        stopper.graceful_shutdown(Some(LAST_RESPONSES));
    });

    let mut server = axum_server::from_tcp(listener)?.handle(handle);
    // With a timer, a client that never finishes its headers is cut off.
    server.http_builder().http1().timer(TokioTimer::new());
    let (routes, plain) =
        (router(service).into_make_service(), axum_server::accept::NoDelayAcceptor);
    Ok(match tls {
        Some(tls) => {
            server
                .acceptor(axum_server::tls_rustls::RustlsAcceptor::new(tls).acceptor(plain))
                .serve(routes)
                .await
        }
        None => server.acceptor(plain).serve(routes).await,
    }?)
}

async fn read_tls(tls: Option<&Tls>) -> Result<Option<RustlsConfig>> {
    let Some(Tls { certificate, key }) = tls else { return Ok(None) };
    #[expect(deprecated, reason = "the other provider adds minutes of C to every build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let config = RustlsConfig::from_pem_file(certificate, key).await;
    config.map(Some).with_context(|| {
        format!(
            "cannot use {} and {} as a PEM certificate and key",
            certificate.display(),
            key.display()
        )
    })
}
