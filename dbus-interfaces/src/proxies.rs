//! The bus interfaces as they are on the wire. The XML files beside this crate document them.

use std::collections::HashMap;

use crate::{BusError, Dict};

#[zbus::proxy(interface = "org.bayerd1.Camera", default_service = "org.bayerd1")]
pub trait Camera {
    fn list_controls(&self) -> Result<Vec<Dict>, BusError>;
    fn get_controls(&self) -> Result<Dict, BusError>;
    fn set_controls(&self, controls: &Dict) -> Result<(u64, Dict), BusError>;
    fn reset(&self) -> Result<(), BusError>;
    fn trigger(&self) -> Result<(), BusError>;
    fn bracket(&self, exposures_us: &[f64]) -> Result<u64, BusError>;
    fn get_readings(&self) -> Result<Dict, BusError>;
    fn get_calibration(&self) -> Result<String, BusError>;
    fn set_calibration(&self, json: &str) -> Result<(), BusError>;
    fn get_tuning(&self) -> Result<(String, String), BusError>;
    fn set_tuning(&self, text: &str) -> Result<(), BusError>;
    fn open_stream(&self, options: &Dict) -> Result<zbus::OwnedFd, BusError>;
    fn save_frame(&self, extension: &str) -> Result<String, BusError>;
    #[doc(hidden)]
    fn get_development(&self, record: &str) -> Result<String, BusError>;

    #[zbus(property)]
    fn model(&self) -> zbus::Result<String>;
    #[zbus(property)]
    fn state(&self) -> zbus::Result<String>;
    #[zbus(property)]
    fn width(&self) -> zbus::Result<u32>;
    #[zbus(property)]
    fn height(&self) -> zbus::Result<u32>;
    #[zbus(property)]
    fn raw_format(&self) -> zbus::Result<String>;
    #[zbus(property)]
    fn clock_hz(&self) -> zbus::Result<u32>;
    #[zbus(property)]
    fn last_error(&self) -> zbus::Result<String>;
    #[zbus(property(emits_changed_signal = "false"))]
    fn counters(&self) -> zbus::Result<HashMap<String, u64>>;
    #[zbus(property(emits_changed_signal = "false"))]
    fn stages(&self) -> zbus::Result<HashMap<String, bool>>;

    #[zbus(property)]
    fn auto_exposure(&self) -> zbus::Result<bool>;
    #[zbus(property)]
    fn set_auto_exposure(&self, on: bool) -> zbus::Result<()>;
    #[zbus(property)]
    fn exposure_us(&self) -> zbus::Result<f64>;
    #[zbus(property)]
    fn set_exposure_us(&self, exposure_us: f64) -> zbus::Result<()>;
    #[zbus(property)]
    fn gain(&self) -> zbus::Result<f64>;
    #[zbus(property)]
    fn set_gain(&self, gain: f64) -> zbus::Result<()>;
    #[zbus(property)]
    fn ev(&self) -> zbus::Result<f64>;
    #[zbus(property)]
    fn set_ev(&self, stops: f64) -> zbus::Result<()>;
    #[zbus(property)]
    fn frame_rate(&self) -> zbus::Result<f64>;
    #[zbus(property)]
    fn set_frame_rate(&self, rate: f64) -> zbus::Result<()>;
}

#[zbus::proxy(interface = "org.bayerd1.Registers", default_service = "org.bayerd1")]
pub trait Registers {
    fn read(&self, address: u32) -> Result<u32, BusError>;
    fn write(&self, address: u32, value: u32) -> Result<(), BusError>;
}
