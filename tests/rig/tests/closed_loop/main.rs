//! The real drivers and loops against the chip models, on the virtual clock.

mod black;
mod calibration;
mod ccd;
mod controls;
mod exposure;
mod flicker;
mod noise;
mod record;
mod settling;
mod support;
mod white;
