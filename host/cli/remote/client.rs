//! Requests to a server's API.
//!
//! A request can fail in two ways. A refusal comes from the server itself, and becomes an error of
//! the kind that it names, so the command exits as a local run would. `Unreachable` means that no
//! such answer came.

use std::fmt::{self, Display, Formatter};
use std::io::Read;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use pramble::{ErrorKind, Observer};
use pramble_core::error::fail;
use serde_json::Value;
use ureq::http::request::Builder;
use ureq::http::{Request, Response, StatusCode, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, AsSendBody, Body, BodyReader};

use crate::parse::parse_duration;

const TOKEN_VARIABLE: &str = "PRAMBLE_TOKEN";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A page of jobs with the longest parameters and errors is shorter than this.
const MAX_JSON_BYTES: u64 = 256 << 20;

/// How long a server may send or take nothing, unless this variable has another duration.
const STALL_VARIABLE: &str = "PRAMBLE_SERVER_TIMEOUT";
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

/// An answer that may have to wait for an import can take this many times as long.
const IMPORT_FACTOR: u32 = 120;

/// A server that went away in the middle of a job is awaited for this many times as long.
const RESTART_FACTOR: u32 = 4;

/// How often to ask for it meanwhile.
const RETRY_PERIOD: Duration = Duration::from_millis(500);

/// What rustls calls the usual faults of a certificate, and their remedies.
const CERTIFICATE_REMEDIES: [(&str, &str); 4] = [
    (
        "CaUsedAsEndEntity",
        "the server's certificate is marked as an authority's; its operator must make it anew, \
         with `-addext basicConstraints=critical,CA:FALSE` for `openssl req`",
    ),
    ("UnknownIssuer", "set SSL_CERT_FILE to the server's certificate, or to that of its authority"),
    (
        "not valid for name",
        "use a name in the certificate's subjectAltName, or have that name added",
    ),
    ("expired", "its operator must renew the certificate"),
];

/// Sends requests to one server, as one tenant. The paths that it takes are relative to `/v1/`.
#[derive(Clone)]
pub struct Client {
    agent: Agent,
    url: String,
    token: String,
    stall_timeout: Duration,
}

impl Client {
    /// A client for the server at `url`, which it does not contact yet. Fails if the URL is
    /// invalid, if the environment has no token, or if `SSL_CERT_FILE` cannot be read.
    pub fn new(url: &str, observer: &dyn Observer) -> Result<Self> {
        let uri = parse_url(url)?;
        let token = read_token()?;
        let is_local = matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]"));
        if !is_local && uri.scheme_str() == Some("http") {
            observer.note("without https, your token crosses the network in the clear");
        }

        #[expect(deprecated, reason = "the other provider adds minutes of C to every build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            // The server closes a connection that has been idle for long.
            .max_idle_age(Duration::from_secs(1))
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .tls_config(TlsConfig::builder().root_certs(root_certificates(&uri)?).build());
        if is_local {
            config = config.proxy(None);
        }
        Ok(Self {
            agent: config.build().into(),
            url: url.trim_end_matches('/').into(),
            token,
            stall_timeout: read_stall_timeout()?,
        })
    }

    /// Gets the JSON at `path`, or `None` if the server has no such thing.
    pub fn find(&self, path: &str) -> Result<Option<Value>> {
        let response = self.send("GET", path, ())?;
        if response.status() == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        self.read_json(response).map(Some)
    }

    /// Sends a request, and returns the JSON that answers it.
    pub fn json(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Value> {
        self.read_json(self.send(method, path, body)?)
    }

    /// Deletes what is at `path`.
    pub fn delete(&self, path: &str) -> Result<()> {
        self.successful_body(self.send("DELETE", path, ())?).map(drop)
    }

    /// Gets all the bytes at `path`.
    pub fn read_all(&self, path: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.download(path, 0)?.read_to_end(&mut bytes);
        read.map_err(|error| self.unreachable(error))?;
        Ok(bytes)
    }

    /// Gets the bytes at `path` from `offset` on, as they arrive.
    pub fn download(&self, path: &str, offset: u64) -> Result<BodyReader<'static>> {
        let mut request = self.request("GET", path);
        if offset > 0 {
            request = request.header("Range", format!("bytes={offset}-"));
        }
        let response = self.run(request.body(())?, path)?;
        let is_whole = response.status() == StatusCode::OK;
        ensure!(
            offset == 0 || !is_whole,
            "the download broke off, and {} cannot resume it",
            self.url
        );
        Ok(self.successful_body(response)?.into_reader())
    }

    /// Makes a `request`, and repeats it for a while if the server is away.
    pub fn patiently<T>(&self, request: impl Fn() -> Result<T>) -> Result<T> {
        let patience = self.stall_timeout.saturating_mul(RESTART_FACTOR);
        let started = Instant::now();
        loop {
            match request() {
                Err(error) if error.is::<Unreachable>() && started.elapsed() < patience => {
                    std::thread::sleep(RETRY_PERIOD);
                }
                result => return result,
            }
        }
    }

    fn request(&self, method: &str, path: &str) -> Builder {
        let request = Request::builder().method(method).uri(format!("{}/v1/{path}", self.url));
        request.header("Authorization", format!("Bearer {}", self.token))
    }

    fn send(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Response<Body>> {
        let mut request = self.request(method, path);
        if method == "PUT" {
            // A refusal then comes before a large body is sent.
            request = request.header("Expect", "100-continue");
        }
        self.run(request.body(body)?, path)
    }

    fn run(&self, request: Request<impl AsSendBody>, path: &str) -> Result<Response<Body>> {
        // A tenant changes one thing at a time, so these may have to wait for an import of its own.
        let may_wait = !path.starts_with("jobs/")
            && (request.method() != "GET" || path.starts_with("plugins/"));
        let stall = Some(self.stall_timeout);
        let config = self.agent.configure_request(request);
        let config = if may_wait {
            let patience = Some(self.stall_timeout.saturating_mul(IMPORT_FACTOR));
            config
                .timeout_per_write(patience)
                .timeout_recv_response(patience)
                .timeout_recv_body(stall)
        } else {
            config.timeout_per_write(stall).timeout_per_read(stall)
        };
        self.agent.run(config.build()).map_err(|error| self.unreachable(error))
    }

    /// The error for a request that got no whole answer.
    fn unreachable(&self, error: impl Display) -> anyhow::Error {
        let problem = format!("cannot reach {}: {error}", self.url);
        match CERTIFICATE_REMEDIES.iter().find(|(fault, _)| problem.contains(fault)) {
            Some((_, remedy)) => anyhow!("{problem}; {remedy}"),
            None => Unreachable(problem).into(),
        }
    }

    fn read_json(&self, response: Response<Body>) -> Result<Value> {
        let body =
            self.successful_body(response)?.with_config().limit(MAX_JSON_BYTES).read_to_vec();
        serde_json::from_slice(&body.map_err(|error| self.unreachable(error))?)
            .with_context(|| format!("{} does not answer as pramble does", self.url))
    }

    /// The body of a response that reports success. Any other response is an error.
    fn successful_body(&self, response: Response<Body>) -> Result<Body> {
        let status = response.status();
        let mut body = response.into_body();
        if status.is_success() {
            return Ok(body);
        }
        let refusal: Value = body.read_json().unwrap_or_default();
        match reported_error(&refusal) {
            Some(error) => Err(error),
            // The answer is not pramble's, so it may be that of a proxy whose server is down.
            None => bail!(Unreachable(format!("{} answers {status}", self.url))),
        }
    }
}

/// The error in the JSON of a refusal, or of a job that failed.
pub fn reported_error(json: &Value) -> Option<anyhow::Error> {
    let kind = ErrorKind::of_exit_status(json["exit_status"].as_i64()?);
    let message = json["command_error"].as_str().or(json["error"].as_str())?;
    Some(kind.error(printable(message)))
}

/// A server's text, without the control characters that could command a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

/// No answer came from the server itself, so trying again may help.
#[derive(Debug)]
struct Unreachable(String);

impl Display for Unreachable {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Unreachable {}

fn parse_url(url: &str) -> Result<Uri> {
    match url.parse::<Uri>() {
        Ok(uri) if matches!(uri.scheme_str(), Some("http" | "https")) => Ok(uri),
        _ => fail!(Usage, "--server takes a URL such as https://graphs.example.com:7433"),
    }
}

fn read_stall_timeout() -> Result<Duration> {
    let Ok(text) = std::env::var(STALL_VARIABLE) else { return Ok(STALL_TIMEOUT) };
    match parse_duration(&text) {
        Ok(timeout) => Ok(timeout.min(Duration::from_hours(24))),
        Err(remedy) => fail!(Usage, "{STALL_VARIABLE} is invalid; {remedy}"),
    }
}

fn read_token() -> Result<String> {
    let variable = std::env::var(TOKEN_VARIABLE).unwrap_or_default();
    let token = variable.trim();
    if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        fail!(Usage, "set {TOKEN_VARIABLE} to the token that the server's operator gave you");
    }
    Ok(token.to_owned())
}

/// The certificates to trust: those that `SSL_CERT_FILE` names, or else Mozilla's.
fn root_certificates(uri: &Uri) -> Result<RootCerts> {
    let path = std::env::var_os("SSL_CERT_FILE").filter(|_| uri.scheme_str() == Some("https"));
    let Some(path) = path else { return Ok(RootCerts::WebPki) };

    let pem = std::fs::read(&path)
        .with_context(|| format!("cannot read {}, which SSL_CERT_FILE names", path.display()))?;
    let mut certificates = Vec::new();
    for item in parse_pem(&pem) {
        if let Ok(PemItem::Certificate(certificate)) = item {
            certificates.push(certificate);
        }
    }
    Ok(RootCerts::new_with_certs(&certificates))
}
