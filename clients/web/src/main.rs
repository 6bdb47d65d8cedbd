//! Serves bayerd's cameras to browsers. `docs/web.md` is its manual.

mod access;
mod connections;
mod controls;
mod daemon;
mod feeds;
mod pictures;
mod refusal;
mod routes;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use bayerd_client::Bus;
use clap::{CommandFactory, Parser};
use tokio::net::TcpListener;

use crate::access::{Access, Password};
use crate::daemon::Daemon;

const PASSWORD_VARIABLE: &str = "BAYERD_WEB_PASSWORD";

/// Serves bayerd's cameras to browsers, as a page, MJPEG streams and snapshots
#[derive(Debug, Parser)]
#[command(version)]
struct Args {
    /// Use the system bus (the default)
    #[arg(long, group = "bus")]
    system: bool,
    /// Use the user's session bus
    #[arg(long, group = "bus")]
    user: bool,
    /// Use the bus at this D-Bus address
    #[arg(long, group = "bus", value_name = "ADDR")]
    address: Option<String>,
    /// Listen here; any address but loopback needs a password or --open-viewing
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = socket_address)]
    listen: SocketAddr,
    /// Ask for the password in this file [default: $BAYERD_WEB_PASSWORD, if that is set]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Let anyone watch without the password; changing controls still needs it
    #[arg(long)]
    open_viewing: bool,
    /// Answer to this name too, beside the machine's own; may be repeated
    #[arg(long = "host", value_name = "NAME", value_parser = access::host_name)]
    hosts: Vec<String>,
    /// Let other sites' pages show the pictures, which they still cannot read
    #[arg(long)]
    allow_embedding: bool,
    #[arg(long, hide = true, exclusive = true)]
    man_page: bool,
}

fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    let address = text.replacen("localhost:", "127.0.0.1:", 1).parse();
    address.map_err(|_| "give an address and a port, such as 127.0.0.1:8080 or [::]:8080")
}

impl Args {
    fn bus(&self) -> Bus {
        match (&self.address, self.user) {
            (Some(address), _) => Bus::Address(address.clone()),
            (None, true) => Bus::User,
            (None, false) => Bus::System,
        }
    }

    fn password(&self) -> Result<Option<Password>> {
        let Some(file) = &self.password_file else {
            let given = env::var_os(PASSWORD_VARIABLE).filter(|word| !word.is_empty());
            return Ok(given.map(|word| Password::new(word.as_encoded_bytes())));
        };
        let name = file.display();
        let text = fs::read_to_string(file)
            .with_context(|| format!("cannot read the password from {name}"))?;
        let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let word = lines.find(|line| !line.is_empty());
        let word = word.with_context(|| format!("{name} is empty; write the password in it"))?;
        Ok(Some(Password::new(word.as_bytes())))
    }
}

async fn run(args: Args) -> Result<()> {
    if args.man_page {
        return Ok(clap_mangen::Man::new(Args::command()).render(&mut std::io::stdout())?);
    }
    let (bus, password, listen) = (args.bus(), args.password()?, args.listen);
    let on_loopback = listen.ip().to_canonical().is_loopback();
    ensure!(
        on_loopback || password.is_some() || args.open_viewing,
        "other machines could reach the camera at {listen}; set a password (--password-file FILE, \
         or {PASSWORD_VARIABLE}), or let anyone watch (--open-viewing)"
    );
    let access = Access {
        password,
        on_loopback,
        open_viewing: args.open_viewing,
        allow_embedding: args.allow_embedding,
        names: [access::own_names(), args.hosts].concat(),
    };
    let listener = TcpListener::bind(listen)
        .await
        .with_context(|| format!("cannot listen on {listen}; choose another with --listen"))?;
    eprintln!("bayerd-web: serving on http://{}/", listener.local_addr()?);
    connections::serve(listener, routes::all(Daemon::on(bus), access)).await
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Err(error) = run(Args::parse()).await else {
        return ExitCode::SUCCESS;
    };
    eprintln!("bayerd-web: {error:#}");
    ExitCode::FAILURE
}
