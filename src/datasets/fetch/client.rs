//! One GET, through redirects, proxies and TLS.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use ureq::http::{Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body, ProxyProtocol};

use super::{forwarding, proxy};
use crate::storage::scratch::path_variable;

const MAX_REDIRECTS: usize = 10;

pub type Reply = Response<Body>;

pub fn header<'a>(reply: &'a Reply, name: &str) -> Option<&'a str> {
    reply.headers().get(name)?.to_str().ok()
}

pub struct Client {
    pub timeout: Duration,
}

impl Client {
    /// Redirects are followed here, since each may lead to another proxy.
    pub fn get(&self, url: &str, headers: &[(&str, String)]) -> Result<Reply> {
        let mut url: Uri = url.parse().context("the URL is not valid")?;
        for _ in 0..=MAX_REDIRECTS {
            let reply = self.get_once(&url, headers)?;
            match header(&reply, "Location").filter(|_| reply.status().is_redirection()) {
                Some(location) => url = resolve(&url, location).context("the server redirects to no valid URL")?,
                None => return Ok(reply),
            }
        }
        bail!("the server redirects more than {MAX_REDIRECTS} times")
    }

    fn get_once(&self, url: &Uri, headers: &[(&str, String)]) -> Result<Reply> {
        let proxy = proxy::for_url(url, |name| std::env::var(name).ok())?;
        let is_plain = url.scheme_str() == Some("http");
        let uses_tls = !is_plain || proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        let timeout = Some(self.timeout);
        let config = Agent::config_builder()
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout)
            .max_redirects(0)
            .http_status_as_error(false)
            .tls_config(tls(if uses_tls { roots()? } else { RootCerts::WebPki }));
        let mut request = match proxy {
            Some(proxy) if is_plain && matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => {
                forwarding::request(config.proxy(None).build(), &proxy, url)?
            }
            proxy => Agent::from(config.proxy(proxy).build()).get(url),
        };
        for (name, value) in headers {
            request = request.header(*name, value);
        }
        Ok(request.call()?)
    }
}

/// ring builds in a fraction of the time of rustls's default provider.
#[allow(deprecated, reason = "it lacks post-quantum key exchange, but the files are public and have checksums")]
fn tls(roots: RootCerts) -> TlsConfig {
    let provider = rustls::crypto::ring::default_provider();
    TlsConfig::builder().unversioned_rustls_crypto_provider(provider.into()).root_certs(roots).build()
}

/// Those that `SSL_CERT_FILE` and `SSL_CERT_DIR` name, or else the system's, or else Mozilla's.
fn roots() -> Result<RootCerts> {
    let found = rustls_native_certs::load_native_certs();
    if !found.certs.is_empty() {
        return Ok(found.certs.iter().map(|root| Certificate::from_der(root).to_owned()).into());
    }
    for name in ["SSL_CERT_FILE", "SSL_CERT_DIR"] {
        ensure!(path_variable(name).is_none(), "{name} leads to no certificate that can be read");
    }
    Ok(RootCerts::WebPki)
}

/// Where a `Location` leads from `base`.
fn resolve(base: &Uri, location: &str) -> Option<Uri> {
    let location = location.split('#').next()?;
    let scheme = base.scheme_str()?;
    let origin = format!("{scheme}://{}", base.authority()?);
    let has_scheme =
        location.split_once("://").is_some_and(|(scheme, _)| scheme.bytes().all(|byte| byte.is_ascii_alphabetic()));
    let url = match location.as_bytes() {
        _ if has_scheme => location.to_owned(),
        [b'/', b'/', ..] => format!("{scheme}:{location}"),
        [b'/', ..] => format!("{origin}{location}"),
        [] | [b'?', ..] => format!("{origin}{}{location}", base.path()),
        _ => {
            let mut parts: Vec<&str> = base.path().split('/').skip(1).collect();
            parts.pop();
            for part in location.split('/') {
                match part {
                    "." => {}
                    ".." => drop(parts.pop()),
                    _ => parts.push(part),
                }
            }
            format!("{origin}/{}", parts.join("/"))
        }
    };
    url.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redirect_may_be_relative() {
        let base = "https://a.test/b/c/d?e".parse().unwrap();
        let cases = [
            ("http://f.test/g", "http://f.test/g"),
            ("//f.test/g", "https://f.test/g"),
            ("/g?from=http://h.test", "https://a.test/g?from=http://h.test"),
            ("g#h", "https://a.test/b/c/g"),
            ("../g", "https://a.test/b/g"),
            ("?g", "https://a.test/b/c/d?g"),
        ];
        for (location, expected) in cases {
            assert_eq!(resolve(&base, location).unwrap(), expected);
        }
    }
}
