//! Calibration against the chip models, on the virtual clock.

mod bench;
mod files;
mod findings;
mod refusals;
mod tuned;
mod views;
