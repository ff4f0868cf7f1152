//! Downloading a catalog file: resumed, checked, and only then put in its place.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::{DecimalBytes, ProgressBar};
use ureq::Agent;
use ureq::tls::TlsConfig;

use super::catalog::Entry;
use crate::progress::Progress;
use crate::storage::atomic::{cannot_write, folder_of};

/// Tries in a row that bring nothing new before a URL is given up.
const TRIES: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const TIMEOUT: Duration = Duration::from_secs(30);

enum Failure {
    /// Worth another try.
    Passing(anyhow::Error),
    /// Final for this URL.
    Lasting(anyhow::Error),
    /// No URL will help.
    Disk(std::io::Error),
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Disk(error)
    }
}

/// Why a file that is absent cannot be downloaded, if it cannot.
pub fn check_obtainable(entry: &Entry, offline: bool) -> Result<()> {
    let name = &entry.name;
    let path = entry.path();
    if path.exists() {
        return Ok(());
    }
    let source = entry.source.as_deref().unwrap_or(&entry.file);
    ensure!(
        !entry.urls.is_empty(),
        "{name} cannot be downloaded. Get {source}, and put it at {} or pass it with --data",
        path.display()
    );
    ensure!(
        !offline,
        "{} is absent and --offline forbids a download; run `soccer-bench fetch {name}`, or pass your copy with --data",
        path.display()
    );
    Ok(())
}

/// The path of the entry's file, which is downloaded if it is absent.
pub fn obtain(entry: &Entry, offline: bool, progress: &Progress) -> Result<PathBuf> {
    check_obtainable(entry, offline)?;
    let path = entry.path();
    if !path.exists() {
        let size = entry.bytes.map_or("size unknown".into(), |bytes| DecimalBytes(bytes).to_string());
        progress.note(format!("downloading {} ({size}) to {}", entry.name, path.display()));
        download(entry, TIMEOUT, progress)?;
    }
    Ok(path)
}

fn download(entry: &Entry, timeout: Duration, progress: &Progress) -> Result<()> {
    let path = entry.path();
    let partial = path.with_added_extension("part");
    fs::create_dir_all(folder_of(&path)).with_context(|| cannot_write(&path))?;
    let file = File::options()
        .create(true)
        .truncate(false)
        .write(true)
        .open(&partial)
        .with_context(|| cannot_write(&partial))?;
    if matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
        bail!("another process is downloading {}; wait for it", entry.name);
    }
    // ureq follows redirects and takes the proxy from the environment.
    let timeout = Some(timeout);
    let config = Agent::config_builder()
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout);
    // ring builds in a fraction of the time of rustls's default provider.
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the files are public and have checksums")]
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into());
    let agent = config.tls_config(tls.build()).http_status_as_error(false).build().into();
    let transfer = Transfer { entry, agent, file, partial, bar: progress.bytes(entry.bytes, entry.name.clone()) };

    let mut failures = Vec::new();
    for url in &entry.urls {
        match transfer.with_retries(url) {
            Ok(()) => {
                return transfer
                    .file
                    .sync_all()
                    .and_then(|()| fs::rename(&transfer.partial, &path))
                    .with_context(|| cannot_write(&path));
            }
            Err(Failure::Passing(error) | Failure::Lasting(error)) => failures.push(format!("{url}: {error:#}")),
            Err(Failure::Disk(error)) => return Err(error).with_context(|| cannot_write(&transfer.partial)),
        }
    }
    if transfer.file.metadata()?.len() == 0 {
        fs::remove_file(&transfer.partial)?;
    }
    bail!(
        "cannot download {} ({}). Run the command again to resume, or put the file at {}",
        entry.name,
        failures.join("; "),
        path.display()
    )
}

struct Transfer<'a> {
    entry: &'a Entry,
    agent: Agent,
    file: File,
    partial: PathBuf,
    bar: ProgressBar,
}

impl Transfer<'_> {
    fn with_retries(&self, url: &str) -> Result<(), Failure> {
        let mut fruitless = 0;
        let mut most = self.file.metadata()?.len();
        loop {
            match self.attempt(url) {
                Err(Failure::Passing(_)) if fruitless + 1 < TRIES => {
                    std::thread::sleep(FIRST_PAUSE * 2u32.pow(fruitless))
                }
                outcome => return outcome,
            }
            let held = self.file.metadata()?.len();
            (fruitless, most) = if held > most { (0, held) } else { (fruitless + 1, most) };
        }
    }

    fn attempt(&self, url: &str) -> Result<(), Failure> {
        let held = self.file.metadata()?.len();
        if self.entry.bytes.is_none_or(|bytes| held < bytes) {
            self.receive(url, held)?;
        }
        if self.entry.verify(&self.partial).map_err(Failure::Lasting)? == Some(false) {
            self.file.set_len(0)?;
            let error = anyhow!("the SHA-256 checksum is not the catalog's");
            // The fault may lie in the bytes kept from before.
            return Err(if held > 0 { Failure::Passing(error) } else { Failure::Lasting(error) });
        }
        Ok(())
    }

    fn receive(&self, url: &str, held: u64) -> Result<(), Failure> {
        let mut request = self.agent.get(url);
        if held > 0 {
            request = request.header("Range", format!("bytes={held}-"));
        }
        let response = request.call().map_err(|error| Failure::Passing(error.into()))?;
        let range = response.headers().get("Content-Range").and_then(|range| range.to_str().ok());
        let resumes = range.is_some_and(|range| range.starts_with(&format!("bytes {held}-")));
        let refusal = anyhow!("the server answered {}", response.status());
        let mut at = match response.status().as_u16() {
            206 if resumes => held,
            // The server ignored the range and starts over.
            200 => 0,
            206 | 416 => {
                self.file.set_len(0)?;
                return Err(Failure::Passing(refusal));
            }
            408 | 429 | 500.. => return Err(Failure::Passing(refusal)),
            _ => return Err(Failure::Lasting(refusal)),
        };
        let mut file = &self.file;
        let mut body = response.into_body().into_reader();
        let mut buffer = vec![0; 1 << 16];
        file.set_len(at)?;
        file.seek(SeekFrom::Start(at))?;
        loop {
            let count = body.read(&mut buffer).map_err(|error| Failure::Passing(error.into()))?;
            at += count as u64;
            match self.entry.bytes {
                Some(bytes) if at > bytes => {
                    file.set_len(0)?;
                    return Err(Failure::Lasting(anyhow!("the file is longer than the catalog's {bytes} bytes")));
                }
                Some(bytes) if count == 0 && at < bytes => {
                    return Err(Failure::Passing(anyhow!("the file ended after {at} of {bytes} bytes")));
                }
                _ if count == 0 => return Ok(()),
                _ => file.write_all(&buffer[..count])?,
            }
            self.bar.set_position(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_server_times_out() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let folder = tempfile::tempdir().unwrap();
        let url = format!("http://{}/x", listener.local_addr().unwrap());
        let file = folder.path().join("x");
        let entry: Entry =
            toml::from_str(&format!("file = {file:?}\nurls = [{url:?}]\nrows = 1\ndimensions = 1")).unwrap();
        let error = download(&entry, Duration::from_millis(50), &Progress::silent()).unwrap_err();
        assert!(error.to_string().contains("timeout"), "{error}");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
