//! Downloads a result, and goes on where it was if the connection breaks or stalls.

use std::io::{self, Read};

use anyhow::Result;
use ureq::BodyReader;

use super::client::Client;

/// A result that breaks off this many times at the same byte is given up.
const MAX_ATTEMPTS: u32 = 3;

/// The bytes of a result, over as many connections as it takes.
pub struct Download<'a> {
    client: &'a Client,
    path: String,
    body: BodyReader<'static>,
    received: u64,
}

impl<'a> Download<'a> {
    /// Asks for the result at `path`.
    pub fn start(client: &'a Client, path: String) -> Result<Self> {
        let body = client.patiently(|| client.download(&path, 0))?;
        Ok(Self { client, path, body, received: 0 })
    }
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut attempts = 1;
        loop {
            match self.body.read(buffer) {
                Ok(length) => {
                    self.received += length as u64;
                    return Ok(length);
                }
                Err(error) if attempts == MAX_ATTEMPTS => {
                    return Err(io::Error::other(format!("the download broke off: {error}")));
                }
                Err(_) => attempts += 1,
            }
            let resumed = self.client.patiently(|| self.client.download(&self.path, self.received));
            self.body = resumed.map_err(io::Error::other)?;
        }
    }
}
