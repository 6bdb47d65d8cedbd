//! Lists the cameras on the system and user buses, and follows their coming and going.

use std::sync::{LazyLock, Mutex, PoisonError, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bayerd_client::{BUS_NAME, Bus, Client, Error, ROOT_PATH};
use futures_util::{StreamExt, future, stream};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use tokio::sync::oneshot;
use zbus::MessageStream;

use crate::LOG;
use crate::device::Device;

/// By their names in the element's `bus` property.
const BUSES: [(&str, Bus); 2] = [("system", Bus::System), ("user", Bus::User)];
/// How often a bus that is not there is looked for.
const RETRY: Duration = Duration::from_secs(1);

glib::wrapper! {
    pub struct Provider(ObjectSubclass<Inner>) @extends gst::DeviceProvider, gst::Object;
}

#[derive(Default)]
pub struct Inner {
    /// Dropping the sender ends the thread.
    watcher: Mutex<Option<(oneshot::Sender<()>, JoinHandle<()>)>>,
}

/// `None` if the user's bus is the system's too, whose cameras are listed already.
async fn connect(bus: &Bus) -> Result<Option<Client>, Error> {
    let client = Client::connect(bus).await?;
    let guid = |client: &Client| client.connection().server_guid().to_string();
    let is_twin = *bus == Bus::User
        && (Client::connect(&Bus::System).await).is_ok_and(|system| guid(&system) == guid(&client));
    Ok((!is_twin).then_some(client))
}

async fn devices(bus: &str, client: &Client) -> Vec<gst::Device> {
    let mut devices = Vec::new();
    let listed = async {
        for id in client.camera_ids().await? {
            devices.push(Device::describe(bus, &client.camera(Some(&id)).await?).await?);
        }
        Ok::<_, Error>(())
    };
    if let Err(error) = listed.await {
        gst::debug!(LOG, "on the {bus} bus: {error}");
    }
    devices
}

/// Keeps the provider's list equal to one bus's cameras, through restarts of that bus.
/// Drops `listed` once it first is.
async fn follow(
    provider: &glib::WeakRef<Provider>,
    (name, bus): (&str, Bus),
    listed: mpsc::Sender<()>,
) {
    let (mut shown, mut listed) = (Vec::new(), Some(listed));
    loop {
        let ending = match connect(&bus).await {
            Ok(None) => return,
            Ok(Some(client)) => {
                let is_first = listed.is_some();
                let update = |present| {
                    show(provider, &mut shown, present);
                    listed = None;
                };
                watch(name, &client, is_first, update).await
            }
            Err(error) => Err(error),
        };
        gst::log!(LOG, "the {name} bus is away: {ending:?}");
        show(provider, &mut shown, Vec::new());
        listed = None;
        tokio::time::sleep(RETRY).await;
    }
}

/// Reports the cameras at each change, until the connection ends.
async fn watch(
    bus: &str,
    client: &Client,
    mut may_start_daemon: bool,
    mut update: impl FnMut(Vec<gst::Device>),
) -> Result<(), Error> {
    let connection = client.connection();
    let broker = zbus::fdo::DBusProxy::new(connection).await?;
    let subscribe = async |rule: String| {
        MessageStream::for_match_rule(format!("type='signal',{rule}").as_str(), connection, None)
            .await
    };
    let mut changes = stream::select(
        subscribe(format!("member='NameOwnerChanged',arg0='{BUS_NAME}'")).await?,
        subscribe(format!("path='{ROOT_PATH}'")).await?,
    );
    loop {
        // A call to the daemon itself would have the bus start one that was stopped on purpose.
        let may_call = std::mem::take(&mut may_start_daemon)
            || broker.name_has_owner(BUS_NAME.try_into()?).await == Ok(true);
        update(if may_call {
            devices(bus, client).await
        } else {
            Vec::new()
        });
        let Some(Ok(_)) = changes.next().await else {
            return Ok(());
        };
    }
}

fn show(
    provider: &glib::WeakRef<Provider>,
    shown: &mut Vec<gst::Device>,
    present: Vec<gst::Device>,
) {
    let Some(provider) = provider.upgrade() else {
        return;
    };
    let is_among = |list: &[gst::Device], device: &gst::Device| {
        list.iter()
            .any(|other| other.properties() == device.properties())
    };
    for gone in shown.extract_if(.., |device| !is_among(&present, device)) {
        provider.device_remove(&gone);
    }
    for device in present {
        if !is_among(shown, &device) {
            provider.device_add(&device);
            shown.push(device);
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Inner {
    const NAME: &'static str = "GstBayerDeviceProvider";
    type Type = Provider;
    type ParentType = gst::DeviceProvider;
}

impl ObjectImpl for Inner {}
impl GstObjectImpl for Inner {}

impl DeviceProviderImpl for Inner {
    fn metadata() -> Option<&'static gst::subclass::DeviceProviderMetadata> {
        static METADATA: LazyLock<gst::subclass::DeviceProviderMetadata> = LazyLock::new(|| {
            let about = "Lists bayerd's cameras";
            gst::subclass::DeviceProviderMetadata::new(
                "bayerd cameras",
                "Source/Video",
                about,
                "bayerd",
            )
        });
        Some(&METADATA)
    }

    fn probe(&self) -> Vec<gst::Device> {
        let probe = async {
            let mut all = Vec::new();
            for (name, bus) in BUSES {
                if let Ok(Some(client)) = connect(&bus).await {
                    all.extend(devices(name, &client).await);
                }
            }
            all
        };
        crate::runtime()
            .map(|runtime| runtime.block_on(probe))
            .unwrap_or_default()
    }

    fn start(&self) -> Result<(), gst::LoggableError> {
        let runtime = crate::runtime().map_err(|error| gst::loggable_error!(LOG, "{error}"))?;
        let provider = self.obj().downgrade();
        let (stop, stopped) = oneshot::channel();
        let (listed, all_listed) = mpsc::channel();
        let watch = async move {
            let followers = BUSES.map(|bus| follow(&provider, bus, listed.clone()));
            drop(listed);
            tokio::select! {
                _ = stopped => {}
                _ = future::join_all(followers) => {}
            }
        };
        let thread = thread::spawn(move || runtime.block_on(watch));
        // Applications expect the present devices to be listed when `start` returns.
        let _ = all_listed.recv();
        *self.watcher.lock().unwrap_or_else(PoisonError::into_inner) = Some((stop, thread));
        Ok(())
    }

    fn stop(&self) {
        let watcher = self
            .watcher
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        if let Some((stop, thread)) = watcher {
            drop(stop);
            let _ = thread.join();
        }
    }
}
