//! Each way in to the daemon, on a bus with the system bus's limits.

mod bayerctl;
mod bayersrc;
mod bus;
mod capture;
mod doctor;
mod examples;
mod faults;
mod mediamtx;
mod outputs;
mod pictures;
mod pipewire;
mod python;
mod recipes;
mod released;
mod stills;
mod support;
mod watch;
mod web;
