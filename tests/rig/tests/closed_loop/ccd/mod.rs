//! The CCD compiler and the VSP01M driver against the chip model, which shares no code with them.

mod bench;
mod exposure;
mod front_end;
mod pictures;
mod waveforms;
