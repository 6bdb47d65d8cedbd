//! `org.bayerd1.Camera`. Its XML file has the documentation.

use std::collections::HashMap;
use std::sync::Arc;

use bayerd_client::{BusError, Dict, StreamOptions};
use bayerd_drivers::{Value, Values};
use zbus::message::Header;
use zbus::{Connection, OwnedFd};

use super::convert;
use super::peers::Peers;
use crate::camera::Camera;

pub const INTERFACE: &str = "org.bayerd1.Camera";

pub struct CameraObject {
    pub camera: Arc<Camera>,
    pub peers: Arc<Peers>,
}

impl CameraObject {
    async fn set_one(&self, name: &str, value: impl Into<Value>) -> Result<(), BusError> {
        let control = Values::default().with(name, value);
        self.camera.set(&control).await.map(drop)
    }
}

#[zbus::interface(name = "org.bayerd1.Camera", introspection_docs = false)]
impl CameraObject {
    #[zbus(out_args("controls"))]
    fn list_controls(&self) -> Vec<Dict> {
        let specs = self.camera.specs().into_iter();
        specs.map(convert::describe).collect()
    }

    #[zbus(out_args("controls"))]
    fn get_controls(&self) -> Dict {
        convert::to_dict(self.camera.settings())
    }

    #[zbus(out_args("request", "achieved"))]
    async fn set_controls(&self, controls: Dict) -> Result<(u64, Dict), BusError> {
        let (request, achieved) = self.camera.set(&convert::from_dict(&controls)?).await?;
        Ok((request, convert::to_dict(achieved)))
    }

    async fn reset(&self) -> Result<(), BusError> {
        self.camera.reset().await
    }

    async fn trigger(&self) -> Result<(), BusError> {
        self.camera.trigger().await
    }

    #[zbus(out_args("request"))]
    async fn bracket(&self, exposures_us: Vec<f64>) -> Result<u64, BusError> {
        self.camera.bracket(&exposures_us).await
    }

    #[zbus(out_args("readings"))]
    async fn get_readings(&self) -> Result<Dict, BusError> {
        let readings = self.camera.ask_chip(|chip| chip.readings()).await;
        readings.map(convert::to_dict)
    }

    #[zbus(out_args("json"))]
    fn get_calibration(&self) -> String {
        self.camera.calibration()
    }

    async fn set_calibration(&self, json: &str) -> Result<(), BusError> {
        self.camera.calibrate(json).await
    }

    #[zbus(out_args("source", "toml"))]
    async fn get_tuning(&self) -> Result<(&'static str, String), BusError> {
        self.camera.tuning().await
    }

    async fn set_tuning(&self, text: String) -> Result<(), BusError> {
        self.camera.tune(text).await
    }

    #[zbus(out_args("socket"))]
    async fn open_stream(
        &self,
        options: Dict,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] call: Header<'_>,
    ) -> Result<OwnedFd, BusError> {
        convert::check_size(&options)?;
        let options = StreamOptions::from_dict(&options)?;
        let peer = self.peers.caller(connection, &call).await?;
        let socket = self.camera.open_stream(options, peer)?;
        // A caller that leaves before this never gets the socket, which then closes by itself.
        self.peers.watch(connection).await?;
        Ok(socket.into())
    }

    #[zbus(out_args("path"))]
    async fn save_frame(&self, extension: &str) -> Result<String, BusError> {
        let path = self.camera.save_frame(extension).await?;
        Ok(path.display().to_string())
    }

    #[zbus(out_args("json"))]
    async fn get_development(&self, record: &str) -> Result<String, BusError> {
        self.camera.development(record).await
    }

    #[zbus(property)]
    fn model(&self) -> &str {
        self.camera.model()
    }

    #[zbus(property)]
    fn state(&self) -> &str {
        self.camera.health().state.name()
    }

    #[zbus(property)]
    fn width(&self) -> u32 {
        self.camera.overview().width
    }

    #[zbus(property)]
    fn height(&self) -> u32 {
        self.camera.overview().height
    }

    #[zbus(property)]
    fn raw_format(&self) -> String {
        self.camera.overview().raw_format
    }

    #[zbus(property)]
    fn clock_hz(&self) -> u32 {
        self.camera.clock_hz()
    }

    #[zbus(property)]
    fn last_error(&self) -> String {
        self.camera.health().last_error
    }

    #[zbus(property(emits_changed_signal = "false"))]
    fn stages(&self) -> HashMap<&'static str, bool> {
        self.camera.outlet.stages().into_iter().collect()
    }

    #[zbus(property(emits_changed_signal = "false"))]
    fn counters(&self) -> HashMap<&'static str, u64> {
        self.camera.counters().into()
    }

    #[zbus(property)]
    fn auto_exposure(&self) -> bool {
        self.camera.overview().in_force.ae
    }

    #[zbus(property)]
    async fn set_auto_exposure(&self, on: bool) -> Result<(), BusError> {
        self.set_one("ae", on).await
    }

    #[zbus(property)]
    fn exposure_us(&self) -> f64 {
        self.camera.overview().in_force.exposure_us
    }

    #[zbus(property)]
    async fn set_exposure_us(&self, exposure_us: f64) -> Result<(), BusError> {
        self.set_one("exposure_us", exposure_us).await
    }

    #[zbus(property)]
    fn gain(&self) -> f64 {
        self.camera.overview().in_force.gain
    }

    #[zbus(property)]
    async fn set_gain(&self, gain: f64) -> Result<(), BusError> {
        self.set_one("gain", gain).await
    }

    #[zbus(property)]
    fn ev(&self) -> f64 {
        self.camera.overview().in_force.ev
    }

    #[zbus(property)]
    async fn set_ev(&self, stops: f64) -> Result<(), BusError> {
        self.set_one("ev", stops).await
    }

    #[zbus(property)]
    fn frame_rate(&self) -> f64 {
        self.camera.overview().in_force.frame_rate
    }

    #[zbus(property)]
    async fn set_frame_rate(&self, rate: f64) -> Result<(), BusError> {
        self.set_one("frame_rate", rate).await
    }
}
