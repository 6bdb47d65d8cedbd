//! Register access over the synchronous serial port (5.4.1) or the UART (5.4.3).

use std::time::Duration;

use embedded_hal::i2c::Operation;

use super::board::{AUTO_INCREMENT, BAUD, COUNT_LESS, DEVICE_ADDRESS};
use super::registers as reg;
use crate::quantise::nearest;
use crate::wiring::{Bus, I2cPort, SerialPort};
use crate::{Board, Error, Refusal};

/// Bit 0 of the register byte, whose other bits are the index.
const READ: u8 = 1;
/// Covers a USB adapter's latency and a busy host. The characters' own time is added.
const REPLY_TIME: Duration = Duration::from_millis(500);
/// How long a search waits for an answer that is unlikely to come.
const GLANCE: Duration = Duration::from_millis(30);
/// As a register byte it reads IDENT, and as a count or a value it is small.
const NUDGE: u8 = reg::IDENT << 1 | READ;
/// Where an earlier configuration may have left a chip that cannot be reset (Table 51).
const USUAL_BAUDS: [u32; 6] = [115_200, 57_600, 38_400, 28_800, 19_200, 9600];

/// Clocks for each bit on the UART: 16 (BRATE + 1) + 4 BFRAC (Figure 74).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BitTime(pub u32);

impl BitTime {
    pub const AFTER_RESET: Self = Self(2500);

    pub fn nearest(clock_hz: u32, baud: u32) -> Self {
        let quarters = f64::from(clock_hz) / f64::from(baud) / 4.0;
        Self(4 * nearest(quarters, 4..=4 * 256 + 3))
    }

    /// BFRAC and BRATE.
    pub fn registers(self) -> [u8; 2] {
        [(self.0 % 16 / 4) as u8, (self.0 / 16 - 1) as u8]
    }
}

/// The board's choices for the link.
#[derive(Debug, Clone, Copy)]
pub struct Protocol {
    clock_hz: u32,
    auto_increment: bool,
    device_address: bool,
    bit_time: BitTime,
    /// What a UART command's count byte falls short of the number of registers.
    count_less: u8,
}

impl Protocol {
    pub fn new(board: &Board) -> Self {
        let keys = &board.keys;
        Self {
            clock_hz: board.clock_hz,
            auto_increment: keys.read(AUTO_INCREMENT),
            device_address: keys.read(DEVICE_ADDRESS),
            bit_time: BitTime::nearest(board.clock_hz, keys.read(BAUD) as u32),
            count_less: keys.read(COUNT_LESS),
        }
    }

    /// The link's bits of ICTRL.
    pub fn ictrl(self) -> u8 {
        (u8::from(!self.auto_increment) * reg::AAD) | (u8::from(!self.device_address) * reg::DAD)
    }

    fn baud(self, bit_time: BitTime) -> u32 {
        (self.clock_hz + bit_time.0 / 2) / bit_time.0
    }
}

enum Port {
    I2c { port: I2cPort, addressed: bool },
    Uart(Uart),
}

pub struct Link {
    port: Port,
    protocol: Protocol,
}

impl Link {
    pub fn new(bus: Bus, protocol: Protocol) -> Result<Self, Refusal> {
        let port = match bus {
            Bus::Uart(port) => Port::Uart(Uart {
                port,
                protocol,
                bit_time: BitTime::AFTER_RESET,
            }),
            other => Port::I2c {
                port: other.into_i2c()?,
                addressed: true,
            },
        };
        Ok(Self { port, protocol })
    }

    /// Makes contact without writing a register, and returns IDENT.
    pub fn find_chip(&mut self, just_reset: bool) -> Result<u8, Error> {
        match &mut self.port {
            Port::Uart(uart) => return uart.search(just_reset),
            Port::I2c { addressed, .. } => *addressed = just_reset || self.protocol.device_address,
        }
        // A chip that still expects its address ignores a transfer without one. The other way
        // round, the address would be taken for a register.
        match (self.read(reg::IDENT), &mut self.port) {
            (Err(Error::Silent { .. }), Port::I2c { addressed, .. }) if !*addressed => {
                *addressed = true;
                self.read(reg::IDENT)
            }
            (ident, _) => ident,
        }
    }

    /// Whether the link works as it does after a reset, so that a soft reset cannot cut it.
    pub fn survives_reset(&self) -> bool {
        matches!(
            self.port,
            Port::I2c {
                addressed: true,
                ..
            }
        )
    }

    /// Moves an idle chip to the board's protocol.
    pub fn configure(&mut self) -> Result<(), Error> {
        self.switch(self.protocol.bit_time, self.protocol.ictrl())
    }

    /// Moves an idle chip to the protocol that it has after a reset.
    pub fn unconfigure(&mut self) -> Result<(), Error> {
        self.switch(BitTime::AFTER_RESET, 0)
    }

    fn switch(&mut self, bit_time: BitTime, ictrl: u8) -> Result<(), Error> {
        if let Port::Uart(uart) = &mut self.port {
            uart.change_rate(bit_time)?;
        }
        self.write(reg::ICTRL, ictrl)?;
        if let Port::I2c { addressed, .. } = &mut self.port {
            *addressed = ictrl & reg::DAD == 0;
        }
        Ok(())
    }

    /// Refuses a raw write after which the chip would no longer understand the driver.
    pub fn check_raw(&self, register: u8, value: u8) -> Result<(), Refusal> {
        let keys = match (register, &self.port) {
            (reg::BFRAC | reg::BRATE, Port::Uart(_)) => "`baud`",
            (reg::ICTRL, _) if value & (reg::AAD | reg::DAD) != self.protocol.ictrl() => {
                "`auto_increment` and `device_address`"
            }
            _ => return Ok(()),
        };
        let remedy = format!("it would cut the link; use {keys} in [camera.board]");
        Err(Refusal::invalid("value", format!("{value:#04x}"), remedy))
    }

    pub fn read(&mut self, register: u8) -> Result<u8, Error> {
        let mut reply = [0];
        match &mut self.port {
            // The index is set by a write, so without READ (Figure 64).
            Port::I2c {
                port,
                addressed: true,
            } => {
                port.write_read(register.into(), &[register << 1], &mut reply)?;
            }
            // The register byte takes the place of the address byte (Figure 66).
            Port::I2c { port, .. } => port.at(register, |port| {
                port.run(
                    "reading",
                    register.into(),
                    &mut [Operation::Read(&mut reply)],
                )
            })?,
            Port::Uart(uart) => return uart.read(register),
        }
        Ok(reply[0])
    }

    pub fn write(&mut self, register: u8, value: u8) -> Result<(), Error> {
        self.transfer(register, &[value])
    }

    /// Writes registers in the given order, neighbours in one transfer where the board allows.
    pub fn write_all(&mut self, writes: &[(u8, u8)]) -> Result<(), Error> {
        let joined = self.protocol.auto_increment;
        for run in writes.chunk_by(|a, b| joined && a.0 + 1 == b.0) {
            let values: Vec<u8> = run.iter().map(|&(_, value)| value).collect();
            self.transfer(run[0].0, &values)?;
        }
        Ok(())
    }

    fn transfer(&mut self, first: u8, values: &[u8]) -> Result<(), Error> {
        match &mut self.port {
            Port::I2c {
                port,
                addressed: true,
            } => port.write(first.into(), &[&[first << 1], values].concat()),
            Port::I2c { port, .. } => port.at(first, |port| port.write(first.into(), values)),
            Port::Uart(uart) => uart.write(first, values),
        }
    }
}

struct Uart {
    port: Box<dyn SerialPort>,
    protocol: Protocol,
    bit_time: BitTime,
}

impl Uart {
    fn read(&mut self, register: u8) -> Result<u8, Error> {
        let mut reply = [0];
        let command = [register << 1 | READ, 1 - self.protocol.count_less];
        self.port
            .write(&command)
            .and_then(|()| self.receive(&mut reply, REPLY_TIME))
            .map_err(failure(format!("reading register {register:#04x}")))?;
        Ok(reply[0])
    }

    fn receive(&mut self, reply: &mut [u8], patience: Duration) -> Result<(), String> {
        let four_characters = Duration::from_secs(40) / self.protocol.baud(self.bit_time);
        self.port.read(reply, patience + four_characters)
    }

    fn write(&mut self, first: u8, values: &[u8]) -> Result<(), Error> {
        let count = values.len() as u8 - self.protocol.count_less;
        self.port
            .write(&[&[first << 1, count], values].concat())
            .map_err(failure(format!("writing register {first:#04x}")))
    }

    /// Also drops whatever has been received.
    fn tune(&mut self, bit_time: BitTime) -> Result<(), Error> {
        self.bit_time = bit_time;
        let baud = self.protocol.baud(bit_time);
        self.port
            .set_baud(baud)
            .map_err(failure(format!("setting {baud} baud")))
    }

    /// Sends single bytes until the chip answers, which it does only at the end of a command.
    /// So this also completes one that was cut short and would never time out.
    /// Returns how many bytes came for a count of 1.
    fn nudge(&mut self, bit_time: BitTime, commands: usize) -> Result<u8, Error> {
        self.tune(bit_time)?;
        for patience in [GLANCE, REPLY_TIME].repeat(commands) {
            let sent = self.port.write(&[NUDGE]);
            sent.map_err(failure("looking for the chip".into()))?;
            if self.receive(&mut [0], patience).is_ok() {
                let patience = match self.protocol.count_less {
                    0 => GLANCE,
                    _ => REPLY_TIME,
                };
                return Ok(1 + u8::from(self.receive(&mut [0], patience).is_ok()));
            }
        }
        Ok(0)
    }

    /// Finds the chip's rate, and returns IDENT.
    fn search(&mut self, just_reset: bool) -> Result<u8, Error> {
        let mut tries = vec![(BitTime::AFTER_RESET, 1)];
        if !just_reset {
            // The faster first: a slow character sounds like several to a fast receiver.
            let own = self.protocol.bit_time;
            tries.insert(0, (own, 1));
            tries.extend([(own, 2), (BitTime::AFTER_RESET, 2)]);
            let usual = USUAL_BAUDS.map(|baud| BitTime::nearest(self.protocol.clock_hz, baud));
            tries.extend(usual.map(|bit_time| (bit_time, 1)));
        }
        let mut other_count = None;
        for (bit_time, commands) in tries {
            match self.nudge(bit_time, commands)? {
                0 => {}
                bytes if bytes == NUDGE + self.protocol.count_less => return self.read(reg::IDENT),
                // It may also be noise from a wrong rate, so the search goes on.
                bytes => other_count = Some(if bytes == NUDGE { "n" } else { "n-1" }),
            }
        }
        if let Some(count) = other_count {
            return Err(Error::Misbehaves(format!(
                "the chip's answers on the UART have another length than was asked for; set \
                 `uart_count = \"{count}\"` in [camera.board]"
            )));
        }
        Err(Error::Misbehaves(format!(
            "no chip answers on the UART at {} or {} baud; check its power and reset pin, that IMODE \
             is high and TCLK low, and `clock_hz`",
            self.protocol.baud(BitTime::AFTER_RESET),
            self.protocol.baud(self.protocol.bit_time)
        )))
    }

    /// Both registers go in one command, as in Table 41, so that no rate lies between.
    fn change_rate(&mut self, wanted: BitTime) -> Result<(), Error> {
        if self.bit_time == wanted {
            return Ok(());
        }
        self.write(reg::ICTRL, &[0])?;
        // An adapter may report bytes as sent while it still holds them. An answer shows that
        // nothing is left but the last command.
        self.read(reg::IDENT)?;
        self.write(reg::BFRAC, &wanted.registers())?;
        // No answer can show that this one has left, so it is given time.
        let _ = self.receive(&mut [0], GLANCE);
        self.tune(wanted)?;
        self.read(reg::IDENT).map(drop).map_err(|_| {
            Error::Misbehaves(format!(
                "the chip does not answer after the change to {} baud; lower `baud`",
                self.protocol.baud(wanted)
            ))
        })
    }
}

fn failure(action: String) -> impl FnOnce(String) -> Error {
    |cause| Error::Bus { action, cause }
}
