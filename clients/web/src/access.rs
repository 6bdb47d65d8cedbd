//! Who may watch, and who may change controls.
//!
//! A browser lends its place on the network to every page that it shows. So beside the password,
//! a request must name this machine (a foreign name may have been pointed at it), and must not
//! come from another site's page.

use std::net::{IpAddr, UdpSocket};
use std::time::Duration;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use crate::refusal::{Refusal, Result};

/// Endings that home networks put after a machine's name, and that nobody can register.
const HOME_DOMAINS: [&str; 6] = [
    "local",
    "lan",
    "home",
    "home.arpa",
    "internal",
    "localdomain",
];
const PAUSE_AFTER_WRONG_PASSWORD: Duration = Duration::from_millis(200);

pub struct Access {
    pub password: Option<Password>,
    /// Whether the server listens on loopback alone.
    pub on_loopback: bool,
    pub open_viewing: bool,
    pub allow_embedding: bool,
    /// What this machine is called, in lower case.
    pub names: Vec<String>,
}

impl Access {
    pub async fn check(&self, headers: &HeaderMap, changes: bool) -> Result<()> {
        self.check_host(headers)?;
        self.check_site(headers)?;
        if changes && !self.offers_changes(headers) {
            return Err(Refusal::forbidden(
                "changing controls from another machine needs a password; give bayerd-web one",
            ));
        }
        match &self.password {
            Some(password) if changes || !self.open_viewing => password.check(headers).await,
            _ => Ok(()),
        }
    }

    /// Whether this visitor can change controls, with the password if there is one.
    pub fn offers_changes(&self, headers: &HeaderMap) -> bool {
        // A proxy brings strangers to loopback. Any of these gives them away.
        let mut places = [
            "host",
            "origin",
            "x-forwarded-host",
            "x-forwarded-for",
            "x-real-ip",
        ]
        .into_iter()
        .flat_map(|name| values(headers, name));
        let is_local =
            places.all(|place| is_loopback(&host_of(place))) && !headers.contains_key("forwarded");
        self.password.is_some() || self.on_loopback && is_local
    }

    fn check_host(&self, headers: &HeaderMap) -> Result<()> {
        // Nobody outside can redirect an address, or a name without a dot such as nginx's for an upstream.
        let is_safe = |name: &String| {
            name.parse::<IpAddr>().is_ok()
                || self.is_own(name)
                || self.on_loopback && !name.is_empty() && !name.contains('.')
        };
        match hosts(headers).map(host_of).find(|name| !is_safe(name)) {
            Some(name) => Err(Refusal::forbidden(format!(
                "`{name:.80}` is not known as this machine's name; if it is, give it to bayerd-web \
                 with --host"
            ))),
            None => Ok(()),
        }
    }

    fn check_site(&self, headers: &HeaderMap) -> Result<()> {
        let header = |name| values(headers, name).next();
        let site = header("sec-fetch-site");
        let is_own_page = |origin: &str| {
            let (name, authority) = (host_of(origin), origin.split_once("://").map(|url| url.1));
            match site {
                Some(site) => {
                    site == "same-origin" && (self.is_own(&name) || is_among(authority, headers))
                }
                // Browsers send no `Sec-Fetch-Site` over plain HTTP, but to loopback. A proxy may
                // have replaced `Host`, and then the page's name is all that there is to go by.
                None => is_among(authority, headers) || self.is_own(&name) && !is_loopback(&name),
            }
        };
        if !header("origin").is_none_or(is_own_page) {
            return Err(Refusal::forbidden(
                "another site's page may not use this camera; open the camera's own page",
            ));
        }
        let is_link = header("sec-fetch-dest") == Some("document");
        if site == Some("cross-site") && !is_link && !self.allow_embedding {
            return Err(Refusal::forbidden(
                "another site's page may not show this camera, unless bayerd-web has --allow-embedding",
            ));
        }
        Ok(())
    }

    fn is_own(&self, name: &str) -> bool {
        // Only an address of this machine can be bound.
        let is_own_address = |address: IpAddr| UdpSocket::bind((address, 0)).is_ok();
        is_loopback(name)
            || self.names.iter().any(|own| own == name)
            || name.parse().is_ok_and(is_own_address)
    }
}

/// The items of a header, however many lines and commas it has.
fn values<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| line.to_str().unwrap_or("?").split(',').map(str::trim))
}

/// What the request was addressed to, by the browser and by any proxy.
fn hosts(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    values(headers, "host").chain(values(headers, "x-forwarded-host"))
}

fn is_among(authority: Option<&str>, headers: &HeaderMap) -> bool {
    hosts(headers).any(|host| Some(host) == authority)
}

/// The name or address alone, in lower case. It is empty if there is none.
fn host_of(place: &str) -> String {
    let place = place.split_once("://").map_or(place, |url| url.1);
    if place.parse::<IpAddr>().is_ok() {
        return place.into();
    }
    let host = |authority: Authority| {
        authority
            .host()
            .trim_matches(['[', ']', '.'])
            .to_lowercase()
    };
    place.parse().map(host).unwrap_or_default()
}

fn is_loopback(name: &str) -> bool {
    name == "localhost"
        || (name.parse()).is_ok_and(|address: IpAddr| address.to_canonical().is_loopback())
}

/// Reads the value of `--host`.
pub fn host_name(typed: &str) -> std::result::Result<String, &'static str> {
    let name = host_of(typed.trim_end_matches('/'));
    (!name.is_empty())
        .then_some(name)
        .ok_or("give a name, such as camera.example.org")
}

pub fn own_names() -> Vec<String> {
    let full = rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .to_lowercase();
    let short = full.split('.').next().unwrap_or_default();
    let at_home = HOME_DOMAINS.map(|domain| format!("{short}.{domain}"));
    let names = at_home.into_iter().chain([short.into(), full.clone()]);
    names.filter(|_| !short.is_empty()).collect()
}

pub struct Password {
    word: Vec<u8>,
    /// All guesses wait for this, so that many connections guess no faster than one.
    next_guess: Mutex<Instant>,
}

impl Password {
    pub fn new(word: &[u8]) -> Self {
        Self {
            word: word.into(),
            next_guess: Instant::now().into(),
        }
    }

    async fn check(&self, headers: &HeaderMap) -> Result<()> {
        if let Some(guess) = basic_password(headers) {
            let mut next_guess = self.next_guess.lock().await;
            sleep_until(*next_guess).await;
            if self.is(&guess) {
                return Ok(());
            }
            *next_guess = Instant::now() + PAUSE_AFTER_WRONG_PASSWORD;
        }
        let reason = "this needs the camera's password, with any user name";
        Err(Refusal::new(StatusCode::UNAUTHORIZED, reason))
    }

    /// Looks at every byte, so that its time does not tell how much was right.
    fn is(&self, guess: &[u8]) -> bool {
        let pairs = guess.iter().zip(self.word.iter().cycle());
        let difference = pairs.fold(0, |sum, (a, b)| std::hint::black_box(sum | (a ^ b)));
        difference == 0 && guess.len() == self.word.len()
    }
}

fn basic_password(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, encoded) = values(headers, "authorization").next()?.split_once(' ')?;
    let pair = BASE64_STANDARD.decode(encoded.trim()).ok()?;
    let password = pair.splitn(2, |&byte| byte == b':').nth(1)?;
    scheme
        .eq_ignore_ascii_case("basic")
        .then(|| password.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a visitor with these headers can do: 0 for nothing, 1 to watch, 2 to change controls.
    async fn rights(on_loopback: bool, lines: &str) -> usize {
        let access = Access {
            password: None,
            on_loopback,
            open_viewing: !on_loopback,
            allow_embedding: false,
            names: vec!["pi".into(), "pi.local".into()],
        };
        let header = |line: &str| {
            let (name, value) = line.split_once(": ").unwrap();
            (name.parse().unwrap(), value.parse().unwrap())
        };
        let headers: HeaderMap = lines.split("; ").map(header).collect();
        usize::from(access.check(&headers, false).await.is_ok())
            + usize::from(access.check(&headers, true).await.is_ok())
    }

    #[tokio::test]
    async fn on_loopback_only_this_machines_own_pages_and_programs_steer() {
        for (expected, headers) in [
            (2, "host: localhost:8080"),
            (2, "host: [::1]:8080; origin: http://[::1]:8080"),
            (2, "host: 127.0.0.1:8080; x-forwarded-for: ::1"),
            (
                2,
                "host: 127.0.0.1:8080; origin: http://localhost; sec-fetch-site: same-origin",
            ),
            // Through a proxy.
            (1, "host: PI.local."),
            (1, "host: mjpgstreamer1"),
            (1, "host: 192.0.2.7:80"),
            (1, "host: 127.0.0.1:8080; origin: http://pi.local"),
            (
                1,
                "host: 127.0.0.1:8080; x-forwarded-for: 127.0.0.1, 192.0.2.9",
            ),
            (1, "host: 127.0.0.1:8080; forwarded: for=192.0.2.9"),
            // A name that has been pointed at this machine.
            (0, "host: evil.example:8080"),
            (0, "host: pi.local.evil.example"),
            (0, "host: pi.evil.example"),
            (0, "host: 127.0.0.1.evil.example"),
            (0, "host: 127.0.0.1:8080; x-forwarded-host: evil.example"),
            (
                0,
                "host: 127.0.0.1; origin: https://evil.example; sec-fetch-site: same-origin",
            ),
            // Other sites.
            (0, "host: localhost:8080; origin: null"),
            (0, "host: localhost:8080; origin: http://evil.example"),
            (0, "host: localhost:8080; origin: http://192.0.2.66"),
            (0, "host: localhost:8080; origin: http://localhost:3000"),
            (
                0,
                "host: localhost:8080; origin: http://localhost:3000; sec-fetch-site: same-site",
            ),
            (
                0,
                "host: localhost:8080; sec-fetch-site: cross-site; sec-fetch-dest: image",
            ),
        ] {
            assert_eq!(rights(true, headers).await, expected, "{headers}");
        }
    }

    #[tokio::test]
    async fn on_the_network_no_header_stands_in_for_the_password() {
        for (expected, headers) in [
            (1, "host: localhost:8080; x-forwarded-for: 127.0.0.1"),
            (1, "host: pi:8080"),
            (0, "host: other:8080"),
        ] {
            assert_eq!(rights(false, headers).await, expected, "{headers}");
        }
    }
}
