//! Where logs go, and how repeats are kept from flooding them.

use std::io::{self, IsTerminal};
use std::time::Duration;
use std::{env, mem};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub fn start() {
    let asked = env::var("BAYERD_LOG").ok().filter(|name| !name.is_empty());
    let level = asked.as_ref().map(|name| name.parse());
    let journal = errors_go_to_the_journal()
        .then(tracing_journald::layer)
        .and_then(Result::ok)
        .map(|layer| layer.with_field_prefix(None));
    let terminal = journal.is_none().then(|| {
        let layer = tracing_subscriber::fmt::layer().with_target(false);
        // Reporting a closed pipe on that same pipe would panic.
        layer.log_internal_errors(false).with_writer(io::stderr)
    });
    let filter = level.clone().and_then(Result::ok);
    let layers = tracing_subscriber::registry().with(journal).with(terminal);
    layers.with(filter.unwrap_or(LevelFilter::INFO)).init();
    if let Some(Err(_)) = level {
        tracing::warn!("BAYERD_LOG names no level; use error, warn, info, debug or trace");
    }
}

/// Children inherit the variable, so systemd.exec(5) asks for it to be compared with the stream.
fn errors_go_to_the_journal() -> bool {
    let own = rustix::fs::fstat(io::stderr()).map(|own| format!("{}:{}", own.st_dev, own.st_ino));
    !io::stderr().is_terminal() && own.is_ok_and(|own| env::var("JOURNAL_STREAM") == Ok(own))
}

/// Lets each message through once a minute, and few messages in all.
#[derive(Debug, Default)]
pub struct Throttle {
    /// Each with its time.
    passed: Vec<(String, u64)>,
    held: u64,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(60);
    const MESSAGES_A_PERIOD: usize = 10;

    /// If `message` may be logged, gives how many were held back since the last that was.
    pub fn admit(&mut self, message: &str, now_ns: u64) -> Option<u64> {
        let age = |ns: u64| Duration::from_nanos(now_ns.saturating_sub(ns));
        self.passed.retain(|(_, ns)| age(*ns) < Self::PERIOD);
        let repeated = self.passed.iter().any(|(passed, _)| passed == message);
        if repeated || self.passed.len() >= Self::MESSAGES_A_PERIOD {
            self.held += 1;
            return None;
        }
        self.passed.push((message.into(), now_ns));
        Some(mem::take(&mut self.held))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    #[test]
    fn a_repeat_is_held_for_a_minute_and_then_counted() {
        let mut throttle = Throttle::default();
        assert_eq!(throttle.admit("gone", SECOND), Some(0));
        assert_eq!(throttle.admit("gone", 2 * SECOND), None);
        assert_eq!(throttle.admit("gone", 60 * SECOND), None);
        assert_eq!(throttle.admit("gone", 61 * SECOND), Some(2));
    }

    #[test]
    fn ever_new_messages_do_not_flood_either() {
        let mut throttle = Throttle::default();
        let passed = (0..1000).filter_map(|n| throttle.admit(&n.to_string(), SECOND));
        assert_eq!(passed.count(), Throttle::MESSAGES_A_PERIOD);
    }
}
