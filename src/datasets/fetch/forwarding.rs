//! Plain `http://` through a proxy. ureq would ask for a tunnel, which many proxies allow only to port 443.
//!
//! So the request is sent to the proxy as if it were the server, and the origin is put in front of its path.

use anyhow::{Context, Result};
use base64::Engine;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::typestate::WithoutBody;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport};
use ureq::{Agent, Error, Proxy, RequestBuilder};

const METHOD: &[u8] = b"GET ";

/// `config` must name no proxy.
pub fn request(config: Config, proxy: &Proxy, url: &Uri) -> Result<RequestBuilder<WithoutBody>> {
    let authority = url.authority().context("the URL has no host")?.as_str();
    let host = authority.rsplit('@').next().unwrap_or(authority);
    let connector = DefaultConnector::new().chain(Origin(format!("http://{host}")));
    let path = url.path_and_query().map_or("/", |path| path.as_str());
    let scheme = proxy.uri().scheme_str().unwrap_or("http");
    let request = Agent::with_parts(config, connector, DefaultResolver::default())
        .get(format!("{scheme}://{}:{}{path}", proxy.host(), proxy.port()))
        .header("Host", host);
    let Some(user) = proxy.username() else { return Ok(request) };
    let credentials =
        base64::prelude::BASE64_STANDARD.encode(format!("{user}:{}", proxy.password().unwrap_or_default()));
    Ok(request.header("Proxy-Authorization", format!("Basic {credentials}")))
}

#[derive(Debug)]
struct Origin(String);

impl<In: Transport> Connector<In> for Origin {
    type Out = Forwarded<In>;

    fn connect(&self, _: &ConnectionDetails, chained: Option<In>) -> Result<Option<Self::Out>, Error> {
        Ok(chained.map(|inner| Forwarded { inner, origin: self.0.clone() }))
    }
}

/// A connection for one request.
#[derive(Debug)]
struct Forwarded<In> {
    inner: In,
    /// Empty once it is sent.
    origin: String,
}

impl<In: Transport> Transport for Forwarded<In> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.inner.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        let origin = std::mem::take(&mut self.origin);
        if !origin.is_empty() {
            let output = self.inner.buffers().output();
            if !output[..amount].starts_with(METHOD) || amount + origin.len() > output.len() {
                return Err(Error::BadUri(origin));
            }
            output.copy_within(METHOD.len()..amount, METHOD.len() + origin.len());
            output[METHOD.len()..][..origin.len()].copy_from_slice(origin.as_bytes());
        }
        self.inner.transmit_output(amount + origin.len(), timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.inner.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.inner.is_open()
    }

    fn is_tls(&self) -> bool {
        self.inner.is_tls()
    }
}
