//! Accepting connections, and the limits that keep one peer from spoiling the others'.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};

const MOST_CONNECTIONS: usize = 256;
/// Loopback is not held to this, as a proxy speaks for many from there.
const MOST_FROM_ONE_ADDRESS: usize = 64;
/// Also what may wait, unsent, in hyper and again in the kernel. More would be stale frames.
const LARGEST_HEAD: usize = 16 << 10;
/// For a request's head, and again for its body.
pub const TIME_TO_SEND: Duration = Duration::from_secs(10);
/// A peer that takes no byte for this long has gone, and must not keep the camera awake.
const TIME_TO_RECEIVE: Duration = Duration::from_secs(30);

const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\
    Content-Type: text/plain\r\nContent-Length: 34\r\n\r\ntoo many connections; close some.\n";

/// Counts the open connections by the references to each address.
#[derive(Default)]
struct Peers(HashMap<IpAddr, Weak<()>>);

impl Peers {
    /// Gives a ticket to keep for as long as the connection lasts, if there is room.
    fn admit(&mut self, address: IpAddr) -> Option<Arc<()>> {
        self.0.retain(|_, tickets| tickets.strong_count() > 0);
        let in_all: usize = self.0.values().map(Weak::strong_count).sum();
        let tickets = self.0.entry(address).or_default();
        let has_share = !address.is_loopback() && tickets.strong_count() >= MOST_FROM_ONE_ADDRESS;
        if has_share || in_all >= MOST_CONNECTIONS {
            return None;
        }
        let ticket = tickets.upgrade().unwrap_or_default();
        *tickets = Arc::downgrade(&ticket);
        Some(ticket)
    }
}

pub async fn serve(listener: TcpListener, routes: Router) -> ! {
    let mut peers = Peers::default();
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // Most likely there are no descriptors left, until a connection ends.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Some(ticket) = peers.admit(peer.ip().to_canonical()) else {
            let _ = SockRef::from(&socket).send(BUSY);
            continue;
        };
        let service = TowerToHyperService::new(routes.clone());
        tokio::spawn(async move {
            let _ticket = ticket;
            if tune(&socket).is_ok() {
                // A peer's faults are no news to the log.
                let _ = http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(TIME_TO_SEND)
                    .max_buf_size(LARGEST_HEAD)
                    // Some MJPEG readers know only `Content-Type`, spelled so.
                    .title_case_headers(true)
                    .serve_connection(TokioIo::new(socket), service)
                    .await;
            }
        });
    }
}

fn tune(socket: &TcpStream) -> std::io::Result<()> {
    let socket = SockRef::from(socket);
    socket.set_tcp_nodelay(true)?;
    socket.set_tcp_notsent_lowat(LARGEST_HEAD as u32)?;
    socket.set_tcp_user_timeout(Some(TIME_TO_RECEIVE))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(TIME_TO_RECEIVE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_cannot_take_every_place() {
        let mut peers = Peers::default();
        let [greedy, other] = [[192, 0, 2, 1], [192, 0, 2, 2]].map(IpAddr::from);
        let mut tickets: Vec<_> = std::iter::from_fn(|| peers.admit(greedy)).collect();
        assert_eq!(tickets.len(), 64);
        assert!(peers.admit(other).is_some());
        tickets.pop();
        assert!(peers.admit(greedy).is_some());
    }
}
