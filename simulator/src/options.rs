//! How a simulated board is built.

use crate::{Deviations, Optics};

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// The address that the chip's strap pin selects, if it has one. `None` is its default.
    pub i2c_address: Option<u8>,
    /// Straps an HDCS to its UART in place of I2C.
    pub uart: bool,
    /// That UART takes a count byte for the number of registers, not for one less.
    pub uart_counts_n: bool,
    /// The I2C or SPI clock. `None` is a speed that suits the chip.
    pub bus_hz: Option<u32>,
    /// What drives a chip that is a sync slave. `None` is a source that keeps the chip's own pace.
    pub external_sync: Option<ExternalSync>,
    /// Seeds the noise and the places of defects.
    pub seed: u64,
    pub optics: Optics,
    /// Scales all noise, and the fixed patterns: 1 is the chip's own, 0 gives exact codes.
    pub noise: f32,
    pub deviations: Deviations,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            i2c_address: None,
            uart: false,
            uart_counts_n: false,
            bus_hz: None,
            external_sync: None,
            seed: 1,
            optics: Optics::default(),
            noise: 1.0,
            deviations: Deviations::default(),
        }
    }
}

/// A source of line and frame sync pulses, on the chip's pixel clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExternalSync {
    pub line_clocks: u32,
    pub frame_lines: u32,
}
