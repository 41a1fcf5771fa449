//! Serves connections, and keeps idle ones from using up the server's descriptors.
//!
//! A connection is *busy* while a request of it is being handled. Otherwise it is *idle* since the
//! server last wrote to it. What the client sends does not count, so one rule covers a client that
//! says nothing, one that never finishes its headers, and one that stops reading a result: a
//! connection that has been idle for too long is closed.
//!
//! A flood could still take all descriptors within that time. So the number of connections has a
//! limit, at which a new one takes the place of the one that has been idle for longest.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::{Result, anyhow};
use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};
use tokio_rustls::TlsAcceptor;
use tracing::debug;

/// Connections get one descriptor in this many. The rest are for their files, and for jobs.
const DESCRIPTORS_PER_CONNECTION: u64 = 4;
const MAX_CONNECTIONS: u64 = 4096;

/// The open connections of a server.
pub(crate) struct Connections {
    routes: Router,
    open: Vec<(SharedActivity, JoinHandle<()>)>,
    limit: usize,
    shutdown: GracefulShutdown,
}

/// How much a connection is in use. The least in this order is the first to be closed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Activity {
    /// The requests that are being handled.
    requests: usize,
    /// When the connection was accepted or last written to, or when its last request ended.
    last: Instant,
}

type SharedActivity = Arc<Mutex<Activity>>;

impl Connections {
    /// Connections to these `routes`, in a process that may have so many open `descriptors`.
    pub fn new(routes: Router, descriptors: u64) -> Self {
        let limit = (descriptors / DESCRIPTORS_PER_CONNECTION).clamp(1, MAX_CONNECTIONS) as usize;
        Self { routes, open: Vec::new(), limit, shutdown: GracefulShutdown::new() }
    }

    /// Starts to serve a connection that has just been accepted.
    pub async fn add(
        &mut self,
        socket: TcpStream,
        peer: SocketAddr,
        tls: Option<TlsAcceptor>,
        idle_timeout: Duration,
    ) {
        self.open.retain(|(_, task)| !task.is_finished());
        if self.open.len() >= self.limit {
            self.close_least_active().await;
        }

        let activity = Arc::new(Mutex::new(Activity { requests: 0, last: Instant::now() }));
        let connection = Connection {
            peer,
            routes: self.routes.clone(),
            activity: activity.clone(),
            shutdown: self.shutdown.watcher(),
        };
        let idle = idle_for(idle_timeout, activity.clone());
        let task = tokio::spawn(async move {
            let ending = tokio::select! {
                served = connection.serve(socket, tls) => served,
                () = idle => Err(anyhow!("it was idle")),
            };
            if let Err(error) = ending {
                debug!(%peer, cause = error.to_string(), "connection closed");
            }
        });
        self.open.push((activity, task));
        // The new connection gets a chance to become busy before the next one is accepted.
        tokio::task::yield_now().await;
    }

    /// Closes one connection, and waits until its descriptor is free.
    pub async fn close_least_active(&mut self) {
        let least = (0..self.open.len()).min_by_key(|&at| *self.open[at].0.lock().unwrap());
        if let Some(at) = least {
            let (_, task) = self.open.swap_remove(at);
            task.abort();
            let _ = task.await;
        }
    }

    /// Lets each connection finish its response, and waits until all have closed.
    pub async fn shut_down(self) {
        self.shutdown.shutdown().await;
    }
}

/// Returns once a connection has been idle for `timeout`.
async fn idle_for(timeout: Duration, activity: SharedActivity) {
    loop {
        let Activity { requests, last } = *activity.lock().unwrap();
        let idle = if requests > 0 { Duration::ZERO } else { last.elapsed() };
        if idle >= timeout {
            return;
        }
        sleep(timeout - idle).await;
    }
}

/// What one connection is served with.
struct Connection {
    peer: SocketAddr,
    routes: Router,
    activity: SharedActivity,
    shutdown: Watcher,
}

impl Connection {
    async fn serve(self, socket: TcpStream, tls: Option<TlsAcceptor>) -> Result<()> {
        socket.set_nodelay(true)?;
        let socket = WatchedSocket { socket, activity: self.activity.clone() };
        match tls {
            Some(tls) => self.speak_http(tls.accept(socket).await?).await,
            None => self.speak_http(socket).await,
        }
    }

    async fn speak_http(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Result<()> {
        let Self { peer, routes, activity, shutdown } = self;
        let routes = TowerToHyperService::new(routes);
        let handle = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(peer);
            let busy = Busy::begin(activity.clone());
            let response = routes.call(request);
            async move {
                let _busy = busy;
                response.await
            }
        });
        let builder = Builder::new(TokioExecutor::new());
        let connection = builder.serve_connection(TokioIo::new(stream), handle).into_owned();
        shutdown.watch(connection).await.map_err(|error| anyhow!(error))
    }
}

/// Counts as a request that is being handled, until it is dropped.
struct Busy(SharedActivity);

impl Busy {
    fn begin(activity: SharedActivity) -> Self {
        activity.lock().unwrap().requests += 1;
        Self(activity)
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        let mut activity = self.0.lock().unwrap();
        *activity = Activity { requests: activity.requests - 1, last: Instant::now() };
    }
}

/// A socket that notes when it was last written to.
struct WatchedSocket {
    socket: TcpStream,
    activity: SharedActivity,
}

impl AsyncRead for WatchedSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(task, buffer)
    }
}

impl AsyncWrite for WatchedSocket {
    fn poll_write(
        self: Pin<&mut Self>,
        task: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(task, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(task, slices);
        if written.is_ready() {
            self.activity.lock().unwrap().last = Instant::now();
        }
        written
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(task)
    }
}
