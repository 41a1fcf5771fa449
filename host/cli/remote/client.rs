//! Requests to a server, with its refusals as errors of the kind that it names.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use pramble::{ErrorKind, Observer};
use serde_json::Value;
use ureq::http::{Request, Response, StatusCode, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, AsSendBody, Body};

const TOKEN_VARIABLE: &str = "PRAMBLE_TOKEN";
const ANSWER_TIMEOUT: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Client {
    agent: Agent,
    pub url: String,
    token: String,
}

/// A server's text, without what could command a terminal.
pub fn plain(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

impl Client {
    pub fn new(url: &str, observer: &dyn Observer) -> Result<Self> {
        let uri = url
            .parse::<Uri>()
            .ok()
            .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let uri = uri.ok_or_else(|| {
            ErrorKind::Usage.error("--server takes a URL such as https://graphs.example.com:7433")
        })?;
        let token = std::env::var(TOKEN_VARIABLE).map(|token| token.trim().to_owned()).ok();
        let token = token
            .filter(|token| !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()));
        let token = token.ok_or_else(|| {
            ErrorKind::Usage.error(format!(
                "set {TOKEN_VARIABLE} to the token that the server's operator gave you"
            ))
        })?;
        let is_local = matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]"));
        if !is_local && uri.scheme_str() == Some("http") {
            observer.note("without https, your token crosses the network in the clear");
        }
        #[expect(deprecated, reason = "the other provider adds minutes of C to every build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .tls_config(TlsConfig::builder().root_certs(root_certificates(&uri)?).build());
        let config = if is_local { config.proxy(None) } else { config };
        Ok(Self { agent: config.build().into(), url: url.trim_end_matches('/').into(), token })
    }

    /// None if the server has no such thing.
    pub fn find(&self, path: &str) -> Result<Option<Value>> {
        match self.send("GET", path, ())? {
            response if response.status() == StatusCode::NOT_FOUND => Ok(None),
            response => self.read_json(response).map(Some),
        }
    }

    pub fn json(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Value> {
        self.read_json(self.send(method, path, body)?)
    }

    pub fn download(&self, path: &str) -> Result<impl Read + use<>> {
        Ok(self.accepted(self.send("GET", path, ())?)?.into_reader())
    }

    fn send(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Response<Body>> {
        let mut request = Request::builder().method(method).uri(format!("{}/v1/{path}", self.url));
        if method == "PUT" {
            // A refusal then comes before a large body is sent.
            request = request.header("Expect", "100-continue");
        }
        let request =
            request.header("Authorization", format!("Bearer {}", self.token)).body(body)?;
        // Other requests may wait for an import.
        let patience = path.starts_with("jobs/").then_some(ANSWER_TIMEOUT);
        self.agent
            .run(self.agent.configure_request(request).timeout_recv_response(patience).build())
            .map_err(|error| Unreachable(format!("cannot reach {}: {error}", self.url)).into())
    }

    fn read_json(&self, response: Response<Body>) -> Result<Value> {
        self.accepted(response)?
            .read_json()
            .with_context(|| format!("{} does not answer as pramble does", self.url))
    }

    fn accepted(&self, response: Response<Body>) -> Result<Body> {
        let (status, mut body) = (response.status(), response.into_body());
        if status.is_success() {
            return Ok(body);
        }
        let refusal: Value = body.read_json().unwrap_or_default();
        match failure(&refusal) {
            Some(error) => Err(error),
            None => bail!(Unreachable(format!("{} answers {status}", self.url))),
        }
    }
}

/// The error in a refusal, or in a job that failed.
pub fn failure(answer: &Value) -> Option<anyhow::Error> {
    Some(
        ErrorKind::of_exit_status(answer["exit_status"].as_i64()?)
            .error(plain(answer["error"].as_str()?)),
    )
}

/// No answer came from the server itself, so trying again may help.
#[derive(Debug)]
pub struct Unreachable(String);

impl std::fmt::Display for Unreachable {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Unreachable {}

fn root_certificates(uri: &Uri) -> Result<RootCerts> {
    let path = std::env::var_os("SSL_CERT_FILE").filter(|_| uri.scheme_str() == Some("https"));
    let Some(path) = path else { return Ok(RootCerts::WebPki) };
    let pem = std::fs::read(&path)
        .with_context(|| format!("cannot read {}, which SSL_CERT_FILE names", path.display()))?;
    let certificates = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    Ok(RootCerts::new_with_certs(&Vec::from_iter(certificates)))
}
