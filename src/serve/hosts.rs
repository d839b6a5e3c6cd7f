//! Which `Host` a request may name.
//!
//! A page on another site can point its own name at this machine (DNS rebinding), and then read the server as
//! its own origin. Its requests carry that name with our port. A reverse proxy's carry the proxy's port, or none.

use std::net::{IpAddr, SocketAddr};

use axum::extract::Request;
use axum::http::header;

use super::options::ServeOptions;
use crate::base::{Error, Result};

pub struct Hosts {
    port: u16,
    /// Those beside addresses and `localhost`. `None` if every name is answered.
    names: Option<Vec<String>>,
}

impl Hosts {
    /// Fails if `--allow-host` was given something that could never match.
    pub fn check(options: &ServeOptions) -> Result<()> {
        let is_name = |text: &str| {
            let (name, port) = split(text);
            let is_plain = |c: u8| c.is_ascii_alphanumeric() || b"-._".contains(&c);
            port.is_some() && (is_address(&name) || !name.is_empty() && name.bytes().all(is_plain))
        };
        match options.allow_host.iter().find(|text| *text != "*" && !is_name(text)) {
            Some(text) => Err(Error::usage(format!(
                "--allow-host takes a name such as tiles.example.org, or * for any, and not '{text}'"
            ))),
            None => Ok(()),
        }
    }

    /// For a server that listens at `address`. One that other machines can reach goes by names we cannot know.
    pub fn new(options: &ServeOptions, address: SocketAddr) -> Self {
        let allowed = &options.allow_host;
        let is_guarded = (address.ip().to_canonical().is_loopback() || !allowed.is_empty())
            && !allowed.iter().any(|name| name == "*");
        let names = allowed.iter().chain([&options.host]).map(|name| split(name).0);
        Self { port: address.port(), names: is_guarded.then(|| names.collect()) }
    }

    /// The name that the request carries, if it is to be refused.
    pub fn foreign(&self, request: &Request) -> Option<String> {
        let names = self.names.as_ref()?;
        let in_headers = request.headers().get_all(header::HOST).into_iter().map(|host| host.as_bytes());
        let in_target = request.uri().authority().map(|authority| authority.as_str().as_bytes());
        in_headers.chain(in_target).find_map(|host| {
            let (name, port) = split(&String::from_utf8_lossy(host));
            let is_local = is_address(&name) || name == "localhost" || name.ends_with(".localhost");
            (port == Some(self.port) && !is_local && !names.contains(&name)).then_some(name)
        })
    }
}

/// The name in its usual spelling, and the port, which is 80 if none is written and `None` if it is no number.
fn split(host: &str) -> (String, Option<u16>) {
    let (name, port) = host.rsplit_once(':').filter(|_| !host.ends_with(']')).unwrap_or((host, "80"));
    (name.trim_end_matches('.').to_ascii_lowercase(), port.parse().ok())
}

fn is_address(name: &str) -> bool {
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}
