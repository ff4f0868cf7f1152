//! Downloading the rest of a file from one URL, with retries.
//!
//! The bytes that are already on disk are replaced only by a response that has the catalog's length or checksum, so an
//! error page cannot wipe out most of a download.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::time::{Duration, SystemTime};

use anyhow::anyhow;
use indicatif::ProgressBar;
use reqwest::blocking::Response;

use super::client::{Client, header};
use super::partial::PartialFile;
use crate::datasets::catalog::CatalogEntry;
use crate::monitor::Monitor;
use crate::progress::Progress;
use crate::storage::atomic::folder_of;

/// A URL is abandoned after this many attempts in a row that add no bytes.
const TRIES: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// A URL is also abandoned if its server's `Retry-After` asks for a longer wait than this.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

pub enum Failure {
    /// The same URL is worth another attempt, after the wait that the server asked for.
    Transient(anyhow::Error, Duration),
    /// This URL will not work, but another may.
    Permanent(anyhow::Error),
    /// Writing failed, so no other URL will help.
    Disk(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Disk(error)
    }
}

fn transient(error: impl Into<anyhow::Error>) -> Failure {
    Failure::Transient(error.into(), Duration::ZERO)
}

pub struct Transfer<'a> {
    pub entry: &'a CatalogEntry,
    pub client: Client,
    pub partial: &'a PartialFile,
    pub bar: ProgressBar,
    pub progress: &'a Progress,
}

impl Transfer<'_> {
    pub fn with_retries(&self, url: &str) -> Result<(), Failure> {
        let mut failures_in_a_row = 0;
        let mut most = self.partial.len()?;
        let mut may_resume = true;
        loop {
            match self.attempt(url, &mut may_resume) {
                Err(Failure::Transient(error, wait)) if wait > LONGEST_PAUSE => {
                    return Err(Failure::Permanent(anyhow!("{error:#}, and asks for a wait of {} s", wait.as_secs())));
                }
                Err(Failure::Transient(_, wait)) if failures_in_a_row + 1 < TRIES => {
                    if !wait.is_zero() {
                        self.progress.note(format!("waiting {:.0} s, as the server asks", wait.as_secs_f64()));
                    }
                    std::thread::sleep(wait.max(FIRST_PAUSE * 2u32.pow(failures_in_a_row)));
                }
                outcome => return outcome,
            }
            let on_disk = self.partial.len()?;
            (failures_in_a_row, most) = if on_disk > most { (0, on_disk) } else { (failures_in_a_row + 1, most) };
        }
    }

    fn check_cancelled(&self) -> Result<(), Failure> {
        self.progress.check().map_err(|cancelled| Failure::Permanent(cancelled.into()))
    }

    fn attempt(&self, url: &str, may_resume: &mut bool) -> Result<(), Failure> {
        self.check_cancelled()?;
        let on_disk = self.partial.len()?;
        if self.entry.bytes.is_none_or(|bytes| on_disk < bytes) {
            self.request(url, on_disk, may_resume)?;
        }
        if self.entry.verify_open(&self.partial.file)? == Some(false) {
            self.partial.file.set_len(0)?;
            let error = anyhow!("the SHA-256 checksum is not the catalog's");
            // If this attempt resumed a download, the earlier bytes may be at fault, so try once more from the start.
            return Err(if on_disk > 0 { transient(error) } else { Failure::Permanent(error) });
        }
        Ok(())
    }

    fn request(&self, url: &str, on_disk: u64, may_resume: &mut bool) -> Result<(), Failure> {
        // A range refers to the bytes as they are sent, so ask the server not to compress them.
        let mut headers = vec![("Accept-Encoding", "identity".to_owned())];
        if on_disk > 0 && *may_resume {
            headers.push(("Range", format!("bytes={on_disk}-")));
            headers.extend(self.partial.version_at(url).map(|version| ("If-Range", version)));
        }
        let response = self.client.get(url, &headers).map_err(|error| {
            let is_network_error = error.downcast_ref().is_some_and(reqwest::Error::is_request);
            if is_network_error { transient(error) } else { Failure::Permanent(error) }
        })?;
        let range = header(&response, "Content-Range").unwrap_or_default();
        let is_of_this_file = |bytes: u64| range.ends_with(&format!("/{bytes}")) || range.ends_with("/*");
        let resumes = range.starts_with(&format!("bytes {on_disk}-")) && self.entry.bytes.is_none_or(is_of_this_file);
        let refusal = anyhow!("the server answered {}", response.status());
        match response.status().as_u16() {
            206 if resumes => self.resume(url, response, on_disk),
            200 => self.start_over(url, response, on_disk),
            206 | 416 => {
                *may_resume = false;
                Err(transient(refusal))
            }
            408 | 429 | 500.. => Err(Failure::Transient(refusal, asked_wait(&response).unwrap_or_default())),
            _ => Err(Failure::Permanent(refusal)),
        }
    }

    fn resume(&self, url: &str, response: Response, from: u64) -> Result<(), Failure> {
        if let Some(version) = version_of(&response) {
            self.partial.set_version(url, Some(version))?;
        }
        self.receive(response, &self.partial.file, from)
    }

    /// Handles a 200 response, which claims to be the whole file but may be a maintenance page.
    fn start_over(&self, url: &str, response: Response, on_disk: u64) -> Result<(), Failure> {
        let is_confirmed = match response.content_length().zip(self.entry.bytes) {
            Some((sent, bytes)) if sent != bytes => {
                return Err(transient(anyhow!("the server sends {sent} bytes, not the catalog's {bytes}")));
            }
            lengths => lengths.is_some(),
        };
        let media_type = header(&response, "Content-Type").and_then(|value| value.split(';').next());
        if !is_confirmed && media_type.map(str::trim) == Some("text/html") {
            return Err(transient(anyhow!("the server sends a web page, not the file")));
        }
        if is_confirmed || on_disk == 0 {
            self.partial.set_version(url, version_of(&response))?;
            return self.receive(response, &self.partial.file, 0);
        }
        // The length is unconfirmed, so download to a temporary file and keep the earlier bytes until it is verified.
        let mut unverified = tempfile::tempfile_in(folder_of(&self.partial.path))?;
        self.receive(response, &unverified, 0)?;
        if self.entry.verify_open(&unverified)? == Some(false) {
            return Err(Failure::Permanent(anyhow!("the SHA-256 checksum is not the catalog's")));
        }
        let mut file = &self.partial.file;
        file.set_len(0)?;
        file.rewind()?;
        unverified.rewind()?;
        io::copy(&mut unverified, &mut file)?;
        Ok(())
    }

    fn receive(&self, mut response: Response, mut file: &File, from: u64) -> Result<(), Failure> {
        let mut buffer = vec![0; 1 << 16];
        let mut at = from;
        file.set_len(from)?;
        file.seek(SeekFrom::Start(from))?;
        loop {
            self.check_cancelled()?;
            let count = response.read(&mut buffer).map_err(transient)?;
            at += count as u64;
            match self.entry.bytes {
                Some(bytes) if at > bytes => {
                    file.set_len(from)?;
                    return Err(Failure::Permanent(anyhow!("the file is longer than the catalog's {bytes} bytes")));
                }
                Some(bytes) if count == 0 && at < bytes => {
                    return Err(transient(anyhow!("the file ended after {at} of {bytes} bytes")));
                }
                _ if count == 0 => return Ok(()),
                _ => file.write_all(&buffer[..count])?,
            }
            self.bar.set_position(at);
        }
    }
}

/// The value for a later `If-Range` header, with which the server sends a range only if the file has not changed. That
/// header does not allow a weak ETag.
fn version_of(response: &Response) -> Option<&str> {
    header(response, "ETag").filter(|tag| !tag.starts_with("W/")).or(header(response, "Last-Modified"))
}

/// The wait that a `Retry-After` header asks for, either in seconds or as a date.
fn asked_wait(response: &Response) -> Option<Duration> {
    let asked = header(response, "Retry-After")?.trim();
    let until = || httpdate::parse_http_date(asked).ok()?.duration_since(SystemTime::now()).ok();
    asked.parse().ok().map(Duration::from_secs).or_else(until)
}
