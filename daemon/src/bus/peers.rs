//! Who is calling, and when they leave the bus.

use std::sync::atomic::{AtomicU64, Ordering};

use bayerd_client::BusError;
use bayerd_streams::{Hub, Peer};
use futures_util::StreamExt;
use tokio::sync::Mutex;
use zbus::Connection;
use zbus::fdo::DBusProxy;
use zbus::message::Header;

use crate::task::Task;

pub struct Peers {
    hub: Hub,
    /// Streams outlast a restart of the bus, and the new bus gives out the same names again.
    connection_number: u64,
    watcher: Mutex<Option<Task>>,
}

/// The bus knows the caller's user. Our socket only knows the bus's.
pub async fn caller_uid(connection: &Connection, call: &Header<'_>) -> Result<u32, BusError> {
    let sender = call.sender().ok_or(zbus::Error::MissingField)?;
    let bus = DBusProxy::new(connection).await?;
    let uid = bus.get_connection_unix_user(sender.clone().into()).await;
    Ok(uid.map_err(zbus::Error::from)?)
}

impl Peers {
    pub fn new(hub: Hub) -> Self {
        static CONNECTIONS: AtomicU64 = AtomicU64::new(0);
        Self {
            hub,
            connection_number: CONNECTIONS.fetch_add(1, Ordering::Relaxed),
            watcher: Mutex::default(),
        }
    }

    pub async fn caller(
        &self,
        connection: &Connection,
        call: &Header<'_>,
    ) -> Result<Peer, BusError> {
        let name = call.sender().map_or("", |name| name.as_str());
        Ok(Peer {
            uid: caller_uid(connection, call).await?,
            name: peer_name(self.connection_number, name),
        })
    }

    /// From now on, a peer that leaves the bus loses its streams. The watch ends when no stream is
    /// left, so that other programs' comings and goings do not wake an idle daemon.
    pub async fn watch(&self, connection: &Connection) -> zbus::Result<()> {
        const NEW_OWNER: u8 = 2;
        let mut watcher = self.watcher.lock().await;
        if watcher.as_ref().is_some_and(Task::is_running) {
            return Ok(());
        }
        let bus = DBusProxy::new(connection).await?;
        let subscribing = bus.receive_name_owner_changed_with_args(&[(NEW_OWNER, "")]);
        let mut departures = subscribing.await?;
        let (hub, connection_number) = (self.hub.clone(), self.connection_number);
        *watcher = Some(Task::spawn(async move {
            while let Some(departure) = departures.next().await
                && hub.has_streams()
            {
                if let Ok(departure) = departure.args() {
                    hub.close_peer(&peer_name(connection_number, &departure.name));
                }
            }
        }));
        Ok(())
    }
}

fn peer_name(connection_number: u64, unique_name: &str) -> String {
    format!("{connection_number}{unique_name}")
}
