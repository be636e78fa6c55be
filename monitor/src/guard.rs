//! Who gets in, and what the browser may then do.
//!
//! The token is in every address rather than in a cookie, since cookies for `localhost` go to all
//! of its ports.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use dwell_proto::Digest;

use crate::Shared;
use crate::request::Fields;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    media-src 'self'; frame-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

pub(crate) struct Guard {
    token: String,
    scheme: &'static str,
    address: SocketAddr,
    host: Option<String>,
}

impl Guard {
    pub(crate) fn new(address: SocketAddr, host: Option<String>, has_tls: bool) -> Self {
        let token = format!("{:032x}", rand::random::<u128>());
        Self { token, scheme: if has_tls { "https" } else { "http" }, address, host }
    }

    pub(crate) fn url(&self) -> String {
        let (ip, port) = (self.address.ip(), self.address.port());
        let address = SocketAddr::new(
            if ip.is_unspecified() { Ipv4Addr::LOCALHOST.into() } else { ip },
            port,
        );
        let host = self.host.as_ref().map_or(address.to_string(), |host| format!("{host}:{port}"));
        format!("{}://{host}{}", self.scheme, self.link("/", &[]))
    }

    /// A path of the monitor's own, with these fields and the token.
    pub(crate) fn link(&self, path: &str, fields: &[(&str, &str)]) -> String {
        let query = serde_urlencoded::to_string([fields, &[("token", &self.token)]].concat());
        format!("{path}?{}", query.unwrap_or_default())
    }

    fn refusal(&self, request: &Request) -> Option<&'static str> {
        let header = |name| request.headers().get(name).map(|it| it.to_str().unwrap_or_default());
        let host = header(header::HOST).unwrap_or_default();
        if !host.parse().is_ok_and(|host| self.is_own(&host)) {
            return Some(
                "The monitor does not go by this name. Start it with --host to give it one.",
            );
        }
        if header(header::ORIGIN)
            .is_some_and(|origin| origin != format!("{}://{host}", self.scheme))
        {
            return Some("Other sites may not call the monitor.");
        }
        let fields = Fields::parse(request.uri().query().unwrap_or_default());
        // Comparing hashes takes no longer for a closer guess.
        let [given, own] = [fields.text("token"), &self.token].map(|it| Digest::of(it.as_bytes()));
        (given != own)
            .then_some("Open the address that `dwell monitor` printed. It changes with each start.")
    }

    /// Another site can point a name of its own at this address, but it cannot be an address.
    fn is_own(&self, authority: &Authority) -> bool {
        let name = authority.host();
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(ip) => {
                ip.is_loopback() || ip == self.address.ip() || self.address.ip().is_unspecified()
            }
            Err(_) => self
                .host
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|it| it.eq_ignore_ascii_case(name)),
        }
    }
}

pub(crate) async fn admit(gateway: Shared, request: Request, next: Next) -> Response {
    let mut response = match gateway.guard.refusal(&request) {
        Some(why) => (StatusCode::FORBIDDEN, why).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
