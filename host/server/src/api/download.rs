//! Sends a file as the body of a response.

use std::io::{self, SeekFrom};
use std::ops::Range;
use std::path::Path;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream::try_unfold;
use http_range_header::parse_range_header;
use pramble_core::error::ErrorKind;
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tracing::error;

use crate::checksum::Checksum;
use crate::refusal::{ApiResult, Refusal};
use crate::results::OpenResult;

const CHUNK_BYTES: u64 = 1 << 18;

/// Sends a file from the byte `offset` on. A log may grow meanwhile, so this sends only as much as
/// the file had at the start.
pub(super) async fn send_tail(path: &Path, offset: u64, content_type: &str) -> ApiResult<Response> {
    let file = File::open(path).await?;
    let length = file.metadata().await?.len();
    send(file, offset.min(length)..length, None, content_type).await
}

/// Sends a result, or the one range of it that the `request` asks for.
pub(super) async fn send_result(
    result: OpenResult,
    request: &HeaderMap,
    content_type: &str,
) -> ApiResult<Response> {
    let OpenResult { file, bytes, checksum } = result;
    let file = File::from_std(file);

    // HTTP lets a server answer with the whole if it cannot read a range, or if there are several.
    let asked = request.get(header::RANGE).and_then(|range| range.to_str().ok());
    let asked = asked.and_then(|range| parse_range_header(range).ok());
    let asked = asked.filter(|asked| asked.len() == 1);

    let (mut response, content_range) = match asked.map(|asked| asked.validate(bytes)) {
        None => (send(file, 0..bytes, checksum, content_type).await?, None),
        Some(Ok(ranges)) if !ranges.is_empty() => {
            let (first, last) = ranges[0].clone().into_inner();
            // A client that resumes a damaged result must not get the end that it was refused.
            let checksum = checksum.filter(|_| last + 1 == bytes);
            let mut response = send(file, first..last + 1, checksum, content_type).await?;
            *response.status_mut() = StatusCode::PARTIAL_CONTENT;
            (response, Some(format!("bytes {first}-{last}/{bytes}")))
        }
        Some(_) => {
            let problem = format!("the range lies outside the result, which has {bytes} bytes");
            let refusal =
                Refusal::new(StatusCode::RANGE_NOT_SATISFIABLE, ErrorKind::Usage, problem);
            (refusal.into_response(), Some(format!("bytes */{bytes}")))
        }
    };
    let headers = response.headers_mut();
    headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    if let Some(range) = content_range {
        headers.insert(header::CONTENT_RANGE, range.try_into()?);
    }
    Ok(response)
}

/// Streams a `range` of a file. If the file up to the end of that does not have the `expected`
/// checksum, the response breaks off before its last chunk, so that no client takes it for whole.
async fn send(
    mut file: File,
    range: Range<u64>,
    expected: Option<Checksum>,
    content_type: &str,
) -> ApiResult<Response> {
    let Range { start, end } = range;
    let mut read = Checksum::default();
    if expected.is_some() {
        while read.bytes < start {
            read_chunk(&mut file, &mut read, start).await?;
        }
    } else {
        read.bytes = file.seek(SeekFrom::Start(start)).await?;
    }

    let chunks = try_unfold((file, read), move |(mut file, mut read)| async move {
        if read.bytes == end {
            return Ok(None);
        }
        let chunk = read_chunk(&mut file, &mut read, end).await?;
        if read.bytes == end && expected.is_some_and(|expected| expected != read) {
            error!("a result is damaged; `pramble admin check` says which");
            return Err(io::Error::from(io::ErrorKind::InvalidData));
        }
        Ok(Some((chunk, (file, read))))
    });
    let headers = [
        (header::CONTENT_TYPE, content_type.to_owned()),
        (header::CONTENT_LENGTH, (end - start).to_string()),
    ];
    Ok((headers, Body::from_stream(chunks)).into_response())
}

/// Reads the next chunk before the offset `end`, and adds it to the checksum of what has been `read`.
async fn read_chunk(file: &mut File, read: &mut Checksum, end: u64) -> io::Result<Vec<u8>> {
    let mut chunk = vec![0; (end - read.bytes).min(CHUNK_BYTES) as usize];
    file.read_exact(&mut chunk).await?;
    read.update(&chunk);
    Ok(chunk)
}
