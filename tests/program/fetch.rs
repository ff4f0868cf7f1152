//! Downloads, from a server that each test starts on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Arc, Mutex};

use sha2::{Digest, Sha256};

use crate::sandbox::{Sandbox, fails, succeeds};

const BODY: &str = "x,y\n1,2\n3,4\n50,60\n70,81\n";

struct Server {
    sandbox: Sandbox,
    address: String,
    requests: Arc<Mutex<Vec<String>>>,
}

fn reply(status: &str, headers: &str, claimed: usize, body: &str) -> String {
    format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {claimed}\r\n{headers}\r\n{body}")
}

fn whole() -> String {
    reply("200 OK", "", BODY.len(), BODY)
}

fn cut_short() -> String {
    reply("200 OK", "", BODY.len(), &BODY[..10])
}

fn rest() -> String {
    reply(
        "206 Partial Content",
        &format!("Content-Range: bytes 10-{}/{}\r\n", BODY.len() - 1, BODY.len()),
        BODY.len() - 10,
        &BODY[10..],
    )
}

fn status(status: &str) -> String {
    reply(status, "", 0, "")
}

impl Server {
    /// Gives these replies in turn, for a catalog entry with two URLs. It also acts as a proxy to itself.
    fn start(replies: Vec<String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, requests) =
            (format!("http://{}", listener.local_addr().unwrap()), Arc::<Mutex<Vec<String>>>::default());
        let log = Arc::clone(&requests);
        std::thread::spawn(move || {
            for (reply, stream) in replies.into_iter().zip(listener.incoming().flatten()) {
                let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
                loop {
                    let request = lines
                        .by_ref()
                        .take_while(|line| !line.is_empty())
                        .collect::<Vec<_>>()
                        .join("\n")
                        .to_lowercase();
                    log.lock().unwrap().push(request.clone());
                    if !request.starts_with("connect") {
                        break;
                    }
                    (&stream).write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
                }
                let _ = (&stream).write_all(reply.as_bytes());
            }
        });
        let (sandbox, hash) =
            (Sandbox::new(), Sha256::digest(BODY).iter().map(|byte| format!("{byte:02x}")).collect::<String>());
        let urls = format!("['{address}/first', '{address}/second']");
        sandbox.write(
            "catalog.toml",
            format!(
                "[toy]\nfile = 'toy.csv'\nurls = {urls}\nbytes = {}\nsha256 = '{hash}'\nrows = 4\ndimensions = 2",
                BODY.len()
            ),
        );
        Self { sandbox, address, requests }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(arguments);
        command.env("SOCCER_CATALOG", "catalog.toml");
        command
    }

    /// Returns the requests that it took.
    fn fetches(&self) -> Vec<String> {
        succeeds(&mut self.command("fetch toy"));
        assert_eq!(
            (self.sandbox.read("downloads/toy.csv").as_str(), self.sandbox.listing("downloads").len()),
            (BODY, 1)
        );
        self.requests.lock().unwrap().clone()
    }
}

#[test]
fn a_download_follows_redirects_outlasts_errors_and_is_not_repeated() {
    let server = Server::start(vec![status("503 Busy"), reply("302 Found", "Location: /moved\r\n", 0, ""), whole()]);
    assert!(server.fetches()[2].starts_with("get /moved"));
    assert_eq!(server.fetches().len(), 3);
}

#[test]
fn a_broken_download_resumes_whether_or_not_the_server_honours_the_range() {
    for second in [rest(), whole()] {
        assert!(Server::start(vec![cut_short(), second]).fetches()[1].contains("range: bytes=10-"));
    }
}

#[test]
fn a_partial_file_from_an_earlier_try_is_kept_if_it_is_sound() {
    for (partial, replies) in [(&BODY[..10], vec![rest()]), ("0123456789", vec![rest(), whole()]), (BODY, vec![])] {
        let (expected, server) = (replies.len(), Server::start(replies));
        server.sandbox.write("downloads/toy.csv.part", partial);
        assert_eq!(server.fetches().len(), expected);
    }
}

#[test]
fn a_wrong_file_is_never_put_in_place() {
    let wrong = reply("200 OK", "", BODY.len(), &BODY.replace('1', "9"));
    assert!(Server::start(vec![wrong.clone(), whole()]).fetches()[1].starts_with("get /second"));
    let server = Server::start(vec![status("404 Not Found"), wrong]);
    fails(&mut server.command("fetch toy"), "404 Not Found; ");
    assert!(server.sandbox.listing("downloads").is_empty());
    server.sandbox.write("downloads/toy.csv", "5,5\n");
    fails(&mut server.command("fetch toy"), "does not have the catalog's checksum");
}

#[test]
fn the_proxy_variable_is_obeyed() {
    let server = Server::start(vec![whole()]);
    succeeds(server.command("fetch toy").env("HTTP_PROXY", &server.address));
    let first = &server.fetches()[0];
    assert!(first.starts_with("connect 127.0.0.1") || first.starts_with("get http://127.0.0.1"), "{first}");
}

#[test]
fn run_fetches_by_itself_unless_offline() {
    let server = Server::start(vec![whole()]);
    server.sandbox.write("c.toml", "k = 2\n[dataset]\nname = 'toy'\n[[algorithm]]\nname = 'soccer'");
    fails(&mut server.command("run c.toml --offline"), "--offline forbids");
    assert!(server.requests.lock().unwrap().is_empty());
    assert!(succeeds(&mut server.command("run c.toml")).err.contains("downloading toy (24 B)"));
    assert_eq!(server.sandbox.records("results/c")[0]["dataset"]["official"], true);
}
