//! The way to the daemon, which may come and go, and so may its bus.

use bayerd_client::{Bus, Camera, Client, Error};
use tokio::sync::Mutex;

pub struct Daemon {
    bus: Bus,
    client: Mutex<Option<Client>>,
}

impl Daemon {
    pub fn on(bus: Bus) -> Self {
        let client = Mutex::default();
        Self { bus, client }
    }

    pub async fn client(&self) -> Result<Client, Error> {
        let mut kept = self.client.lock().await;
        match &*kept {
            Some(client) if !client.connection().is_closed() => Ok(client.clone()),
            _ => Ok(kept.insert(Client::connect(&self.bus).await?).clone()),
        }
    }

    /// The camera with this id, or else the first.
    pub async fn camera(&self, id: Option<&str>) -> Result<Camera, Error> {
        let client = self.client().await?;
        match client.camera(id).await {
            Err(Error::SeveralCameras { known }) => {
                client.camera(known.first().map(String::as_str)).await
            }
            found => found,
        }
    }
}
