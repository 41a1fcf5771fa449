//! Reads the server's certificate.

use std::sync::Arc;

use anyhow::{Context, Result};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::config::Tls;

/// What accepts connections with the configured certificate and key.
pub(crate) fn read_acceptor(tls: &Tls) -> Result<TlsAcceptor> {
    let read = || {
        let chain = CertificateDer::pem_file_iter(&tls.certificate)?.collect::<Result<_, _>>()?;
        let key = PrivateKeyDer::from_pem_file(&tls.key)?;

        #[expect(deprecated, reason = "the other provider adds minutes of C to every build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key)?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        anyhow::Ok(TlsAcceptor::from(Arc::new(config)))
    };
    read().with_context(|| {
        let certificate = tls.certificate.display();
        format!("cannot use {certificate} and {} as a PEM certificate and key", tls.key.display())
    })
}
