//! This process's timely worker, on a thread of its own so that it answers while the others compute.
//!
//! One exchange is one timestamp of a dataflow that routes messages to their receivers. timely says when it is
//! complete.

use std::cell::RefCell;
use std::io;
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::Thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_bytes::ByteBuf;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::{AllocatorBuilder, ProcessBuilder};
use timely::communication::{Hooks, WorkerGuards, initialize_from};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::{Input, Operator, Probe};
use timely::dataflow::{InputHandle, ProbeHandle};
use timely::worker::Worker;

use super::Lost;
use super::socket::{LinkStatus, PeerSocket, SILENCE_TIMEOUT};

/// The time between the messages that show the other processes that this one is alive.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a process that has finished waits for the others to say that they have too.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

/// One message for, or from, each process.
type Messages = Vec<Vec<u8>>;
/// The receiver, the sender, and the message.
type Envelope = (u64, usize, ByteBuf);

/// The handle of the thread that runs the timely worker.
pub(super) struct Link {
    /// Carries the outgoing messages of an exchange to the worker, and the incoming ones back.
    channels: Mutex<(Sender<Messages>, Receiver<Messages>)>,
    pub status: Arc<LinkStatus>,
    thread: Thread,
    /// Dropping it waits for the thread.
    _worker: Mutex<WorkerGuards<()>>,
}

impl Link {
    pub fn new(sockets: Vec<Option<TcpStream>>, hosts: &[String], index: usize) -> io::Result<Link> {
        let status = Arc::new(LinkStatus::default());
        let wrap = |(other, socket): (usize, Option<TcpStream>)| {
            let Some(socket) = socket else { return Ok(None) };
            socket.set_read_timeout(Some(SILENCE_TIMEOUT))?;
            Ok(Some(PeerSocket {
                socket,
                peer: format!("process {other} ({})", hosts[other]),
                status: status.clone(),
            }))
        };
        let peers = sockets.into_iter().enumerate().map(wrap).collect::<io::Result<_>>()?;
        let hooks = Hooks::default();
        let inner = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        let (builders, guard) = initialize_networking_from_sockets(inner, peers, index, 1, hooks)?;
        // It would wait for threads that may be stuck on a lost process, and they all end by themselves.
        std::mem::forget(guard);
        let ((requests, incoming), (outgoing, replies)) = (mpsc::channel(), mpsc::channel());
        let ends = Mutex::new(Some((incoming, outgoing)));
        let shared = status.clone();
        let builders = builders.into_iter().map(AllocatorBuilder::Tcp).collect();
        let worker = initialize_from(builders, Box::new(()), move |allocator| {
            let (incoming, outgoing) = ends.lock().take().expect("there is one worker");
            // A worker with no clock never sleeps.
            let worker = Worker::new(Default::default(), allocator, Some(Instant::now()));
            serve(worker, &incoming, &outgoing, &shared);
            let _ = shared.stopped.set(());
        });
        let worker = worker.map_err(io::Error::other)?;
        let thread = worker.guards()[0].thread().clone();
        let _worker = Mutex::new(worker);
        Ok(Link { channels: Mutex::new((requests, replies)), status, thread, _worker })
    }

    pub fn loss(&self) -> Option<&str> {
        self.status.loss.get().map(String::as_str)
    }

    pub fn exchange(&self, messages: Messages) -> Result<Messages, Lost> {
        let (requests, replies) = &*self.channels.lock();
        requests.send(messages).map_err(|_| Lost)?;
        self.thread.unpark();
        replies.recv().map_err(|_| Lost)
    }
}

impl std::fmt::Debug for Link {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.status.fmt(formatter)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.status.leaving.store(true, Relaxed);
        self.thread.unpark();
    }
}

/// The worker's loop. It performs each exchange that is requested, and sends heartbeats, until a process leaves.
fn serve(mut worker: Worker, requests: &Receiver<Messages>, replies: &Sender<Messages>, status: &LinkStatus) {
    let own = worker.index();
    let size = worker.peers();
    let mut input = InputHandle::<u64, _>::new();
    let probe = ProbeHandle::new();
    // A quick process can be one exchange ahead, so its messages may have to wait.
    let received = Rc::new(RefCell::new(Vec::new()));
    let inbox = received.clone();
    worker.dataflow(|scope| {
        let envelopes = scope.input_from(&mut input).container::<Vec<Envelope>>();
        let addressee = Exchange::new(|envelope: &Envelope| envelope.0);
        let delivered =
            envelopes.unary::<CapacityContainerBuilder<Vec<()>>, _, _, _>(addressee, "Deliver", |_, _| {
                move |input, _| {
                    input.for_each(|_, envelopes: &mut Vec<Envelope>| inbox.borrow_mut().append(envelopes))
                }
            });
        delivered.probe_with(&probe);
    });
    // timely sends when a timestamp ends, so heartbeats need a dataflow and a clock of their own.
    let mut heartbeats = InputHandle::<u64, _>::new();
    worker.dataflow(|scope| {
        let heartbeats = scope.input_from(&mut heartbeats).container::<Vec<u64>>();
        heartbeats.sink(Exchange::new(|to: &u64| *to), "Pulse", |(input, _)| input.for_each(|_, _| {}));
    });
    let mut is_waiting = false;
    let mut last_heartbeat = Instant::now();
    while status.loss.get().is_none() && !status.leaving.load(Relaxed) {
        if let Ok(messages) = requests.try_recv() {
            (0..).zip(messages).for_each(|(to, message)| input.send((to, own, ByteBuf::from(message))));
            input.advance_to(input.time() + 1);
            is_waiting = true;
        } else if last_heartbeat.elapsed() >= HEARTBEAT {
            (0..size as u64).for_each(|to| heartbeats.send(to));
            heartbeats.advance_to(heartbeats.time() + 1);
            last_heartbeat = Instant::now();
        }
        worker.step_or_park(Some(HEARTBEAT / 10));
        if is_waiting && !probe.less_than(input.time()) {
            // Messages from one process come in order, so the first from each belongs to this exchange.
            let mut received = received.borrow_mut();
            let mut take = |sender| {
                let position = received.iter().position(|(_, from, _)| *from == sender)?;
                Some(received.remove(position).2)
            };
            let Some(messages) = (0..size).map(|sender| take(sender).map(ByteBuf::into_vec)).collect() else {
                return;
            };
            is_waiting = replies.send(messages).is_err();
        }
    }
    // Closing the input lets the dataflow end, which shows that the others have had all that this one sent.
    drop(input);
    let start = Instant::now();
    while !probe.done() && status.loss.get().is_none() && start.elapsed() < SHUTDOWN_TIMEOUT {
        worker.step_or_park(Some(HEARTBEAT / 100));
    }
}
