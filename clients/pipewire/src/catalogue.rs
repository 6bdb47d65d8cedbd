//! Which cameras there are, through restarts of the daemon and of its bus.

use std::convert::Infallible;
use std::time::Duration;

use bayerd_client::{BUS_NAME, Bus, Client, Error, ROOT_PATH, Size};
use futures_util::{StreamExt, stream};
use tokio::sync::watch;
use zbus::MessageStream;
use zbus::fdo::DBusProxy;

use crate::Complaints;

const PAUSE_BEFORE_RECONNECTING: Duration = Duration::from_secs(2);

#[derive(Clone, Debug)]
pub struct Listing {
    pub id: String,
    pub model: String,
    pub size: Size,
}

/// The list stays as it was while the daemon is away, so that a call outlasts its restart.
pub async fn follow(bus: &Bus, listed: watch::Sender<Vec<Listing>>) -> Infallible {
    let mut complaints = Complaints::default();
    loop {
        if let Err(error) = follow_while_connected(bus, &listed, &mut complaints).await {
            complaints.add(error.to_string());
        }
        tokio::time::sleep(PAUSE_BEFORE_RECONNECTING).await;
    }
}

async fn follow_while_connected(
    bus: &Bus,
    listed: &watch::Sender<Vec<Listing>>,
    complaints: &mut Complaints,
) -> Result<(), Error> {
    let client = Client::connect(bus).await?;
    let broker = DBusProxy::new(client.connection()).await?;
    let signals = async |rule: String| {
        let rule = format!("type='signal',{rule}");
        MessageStream::for_match_rule(rule.as_str(), client.connection(), None).await
    };
    let mut changes = stream::select(
        signals(format!("member='NameOwnerChanged',arg0='{BUS_NAME}'")).await?,
        signals(format!("path='{ROOT_PATH}'")).await?,
    );
    loop {
        // A call to the daemon itself would have the bus start one that was stopped on purpose.
        if broker.name_has_owner(BUS_NAME.try_into()?).await? {
            match list(&client).await {
                Ok(cameras) => drop(listed.send_replace(cameras)),
                Err(error) => complaints.add(error.to_string()),
            }
        } else {
            complaints.add(format!("waiting for bayerd on {bus}"));
        }
        if changes.next().await.is_none() {
            return Ok(());
        }
    }
}

async fn list(client: &Client) -> Result<Vec<Listing>, Error> {
    let mut cameras = Vec::new();
    for id in client.camera_ids().await? {
        let camera = client.camera(Some(&id)).await?;
        let proxy = camera.proxy();
        let size = Size::new(proxy.width().await?, proxy.height().await?);
        let model = proxy.model().await?;
        cameras.push(Listing { id, model, size });
    }
    Ok(cameras)
}
