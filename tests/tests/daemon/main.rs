//! The daemon as its users meet it, with simulated cameras.

mod boards;
mod calibration;
mod ccd;
mod controls;
mod described;
mod pictures;
mod recovery;
mod service;
mod start;
mod state;
mod tuning;

use bayerd_client::{Camera, Format, Frames, StreamOptions, Value};
use bayerd_tests::patiently;
use futures_util::StreamExt;

/// A configuration entry whose small frames cost little. It ends within `[camera.controls]`.
fn small_camera(id: &str) -> String {
    format!(
        "[[camera]]\nid = \"{id}\"\nmodel = \"kac00401\"\nsimulate = {{}}\n\
         [camera.controls]\nwindow = \"128x96+320+192\"\nframe_rate = 50\n"
    )
}

/// Gives the request's number.
async fn set(camera: &Camera, name: &str, value: Value) -> u64 {
    camera.set_controls([(name, value)]).await.unwrap().0
}

async fn setting(camera: &Camera, name: &str) -> Value {
    camera.controls().await.unwrap().remove(name).unwrap()
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

async fn raw_frames(camera: &Camera) -> Frames {
    let options = StreamOptions::newest(Format::Raw);
    camera.frames(&options).await.unwrap()
}

async fn property_changes(camera: &Camera) -> zbus::fdo::PropertiesChangedStream {
    let proxy = camera.proxy().inner();
    let properties = zbus::fdo::PropertiesProxy::builder(proxy.connection())
        .destination(bayerd_client::BUS_NAME)
        .path(proxy.path().to_owned());
    let properties = properties.build().await.unwrap();
    properties.receive_properties_changed().await.unwrap()
}

/// Waits on `PropertiesChanged` until the camera's state is one of `wanted`.
async fn reaches_state(camera: &Camera, wanted: &[&str]) {
    let mut changes = property_changes(camera).await;
    while !wanted.contains(&camera.proxy().state().await.unwrap().as_str()) {
        patiently(changes.next()).await.unwrap();
    }
}
