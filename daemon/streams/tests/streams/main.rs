//! The streams' server side, against the real reader and against bare sockets.

mod delivery;
mod fuzz;
mod limits;
mod memory;
mod rendering;
mod rig;
mod wire;
