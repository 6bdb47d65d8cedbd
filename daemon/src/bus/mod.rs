//! The daemon's side of D-Bus.

mod camera;
mod convert;
mod peers;
mod registers;
mod signals;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::anyhow;
use bayerd_client::{BUS_NAME, Bus, CAMERA_PATH_PREFIX, ROOT_PATH};
use bayerd_streams::Hub;
use zbus::Connection;
use zbus::fdo::{self, ObjectManager, RequestNameFlags};
use zbus::object_server::SignalEmitter;

use crate::camera::Camera;
use crate::task::Task;
use camera::CameraObject;
use peers::Peers;
use registers::RegistersObject;

/// One connection to the bus, and the objects on it.
pub struct Server {
    connection: Connection,
    peers: Arc<Peers>,
    announcers: HashMap<String, Task>,
}

impl Server {
    /// Takes the name only once every object is ready, so that no early call goes astray.
    pub async fn start(bus: &Bus, hub: &Hub, cameras: &[Arc<Camera>]) -> anyhow::Result<Self> {
        let connecting = bus.builder().serve_at(ROOT_PATH, ObjectManager).build();
        let connection = connecting.await.map_err(|cause| {
            anyhow!(
                "cannot connect to {bus}: {cause}; start that bus, choose another with --user or \
                 --address, or run bayerd under dbus-run-session"
            )
        })?;
        let mut server = Self {
            connection,
            peers: Arc::new(Peers::new(hub.clone())),
            announcers: HashMap::new(),
        };
        for camera in cameras {
            server.add(camera).await?;
        }
        let flags = RequestNameFlags::DO_NOT_QUEUE;
        let naming = server.connection.request_name_with_flags(BUS_NAME, flags);
        match naming.await {
            Ok(_) => Ok(server),
            Err(zbus::Error::NameTaken) => Err(anyhow!(
                "another bayerd is running on {bus}; stop it, or choose another bus"
            )),
            Err(cause) => Err(match fdo::Error::from(cause) {
                fdo::Error::AccessDenied(_) => anyhow!(
                    "this user may not own {BUS_NAME} on {bus}; install bayerd's package and run \
                     `systemctl start bayerd`, or use --user"
                ),
                cause => anyhow!("cannot take the name {BUS_NAME} on {bus}: {cause}"),
            }),
        }
    }

    pub async fn add(&mut self, camera: &Arc<Camera>) -> zbus::Result<()> {
        let (objects, path) = (self.connection.object_server(), path_of(camera));
        let registers = RegistersObject(camera.clone());
        objects.at(path.as_str(), registers).await?;
        let object = CameraObject {
            camera: camera.clone(),
            peers: self.peers.clone(),
        };
        objects.at(path.as_str(), object).await?;
        let emitter = SignalEmitter::new(&self.connection, path)?;
        let announcer = Task::spawn(signals::announce(camera.clone(), emitter));
        self.announcers.insert(camera.id().into(), announcer);
        Ok(())
    }

    pub async fn remove(&mut self, camera: &Camera) -> zbus::Result<()> {
        self.announcers.remove(camera.id());
        let (objects, path) = (self.connection.object_server(), path_of(camera));
        objects.remove::<CameraObject, _>(path.as_str()).await?;
        objects.remove::<RegistersObject, _>(path.as_str()).await?;
        Ok(())
    }

    /// Returns once the bus has gone.
    pub async fn lost(&self) {
        self.connection.closed().await;
    }
}

fn path_of(camera: &Camera) -> String {
    format!("{CAMERA_PATH_PREFIX}{}", camera.id())
}
