//! Requests to a server's API.
//!
//! A request can fail in two ways. A refusal comes from the server itself, and becomes an error of
//! the kind that it names, so the command exits as a local run would. [`Unreachable`] means that no
//! such answer came.

use std::fmt::{self, Display, Formatter};
use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use pramble::{ErrorKind, Observer};
use pramble_core::error::fail;
use serde_json::Value;
use ureq::http::{Request, Response, StatusCode, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, AsSendBody, Body};

const TOKEN_VARIABLE: &str = "PRAMBLE_TOKEN";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long to wait for the answer to a request about a job.
const JOB_RESPONSE_TIMEOUT: Duration = Duration::from_secs(60);

/// Sends requests to one server, as one tenant. The paths that it takes are relative to `/v1/`.
#[derive(Clone)]
pub struct Client {
    agent: Agent,
    url: String,
    token: String,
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
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .tls_config(TlsConfig::builder().root_certs(root_certificates(&uri)?).build());
        if is_local {
            config = config.proxy(None);
        }
        Ok(Self { agent: config.build().into(), url: url.trim_end_matches('/').into(), token })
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

    /// Gets the bytes at `path`, as they arrive.
    pub fn download(&self, path: &str) -> Result<impl Read + use<>> {
        let response = self.send("GET", path, ())?;
        Ok(self.successful_body(response)?.into_reader())
    }

    fn send(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Response<Body>> {
        let mut request = Request::builder().method(method).uri(format!("{}/v1/{path}", self.url));
        if method == "PUT" {
            // A refusal then comes before a large body is sent.
            request = request.header("Expect", "100-continue");
        }
        let request =
            request.header("Authorization", format!("Bearer {}", self.token)).body(body)?;

        // Any other request may have to wait for an import, however long that takes.
        let timeout = path.starts_with("jobs/").then_some(JOB_RESPONSE_TIMEOUT);
        let request = self.agent.configure_request(request).timeout_recv_response(timeout).build();
        self.agent
            .run(request)
            .map_err(|error| Unreachable(format!("cannot reach {}: {error}", self.url)).into())
    }

    fn read_json(&self, response: Response<Body>) -> Result<Value> {
        self.successful_body(response)?
            .read_json()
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
    Some(kind.error(printable(json["error"].as_str()?)))
}

/// A server's text, without the control characters that could command a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

/// No answer came from the server itself, so trying again may help.
#[derive(Debug)]
pub struct Unreachable(String);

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
