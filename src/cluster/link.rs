//! This process's timely worker, on a thread of its own so that it answers while the others compute.
//!
//! A round is one timestamp of a dataflow that exchanges parcels. timely says when it is complete.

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
use super::wire::{Health, SILENCE, Wire};

const PULSE: Duration = Duration::from_secs(1);
/// How long a process that has finished waits for the others to say that they have too.
const FAREWELL: Duration = Duration::from_secs(5);

type Parcels = Vec<Vec<u8>>;
/// To, from, and the contents.
type Letter = (u64, usize, ByteBuf);

pub(super) struct Link {
    channels: Mutex<(Sender<Parcels>, Receiver<Parcels>)>,
    health: Arc<Health>,
    thread: Thread,
    /// Dropping it waits for the thread.
    _worker: Mutex<WorkerGuards<()>>,
}

impl Link {
    pub fn new(sockets: Vec<Option<TcpStream>>, hosts: &[String], index: usize) -> io::Result<Link> {
        let health = Arc::new(Health::default());
        let wire = |(other, socket): (usize, Option<TcpStream>)| {
            let Some(socket) = socket else { return Ok(None) };
            socket.set_read_timeout(Some(SILENCE))?;
            Ok(Some(Wire {
                socket,
                peer: format!("process {other} ({})", hosts[other]),
                health: health.clone(),
            }))
        };
        let wires = sockets.into_iter().enumerate().map(wire).collect::<io::Result<_>>()?;
        let hooks = Hooks::default();
        let inner = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        let (builders, guard) = initialize_networking_from_sockets(inner, wires, index, 1, hooks)?;
        // It would wait for threads that may be stuck on a lost process, and they all end by themselves.
        std::mem::forget(guard);
        let ((requests, incoming), (outgoing, replies)) = (mpsc::channel(), mpsc::channel());
        let (ends, shared) = (Mutex::new(Some((incoming, outgoing))), health.clone());
        let builders = builders.into_iter().map(AllocatorBuilder::Tcp).collect();
        let worker = initialize_from(builders, Box::new(()), move |allocator| {
            let (incoming, outgoing) = ends.lock().take().expect("there is one worker");
            // A worker with no clock never sleeps.
            let worker = Worker::new(Default::default(), allocator, Some(Instant::now()));
            serve(worker, &incoming, &outgoing, &shared);
            let _ = shared.stopped.set(());
        });
        let worker = worker.map_err(io::Error::other)?;
        let (thread, _worker) = (worker.guards()[0].thread().clone(), Mutex::new(worker));
        Ok(Link { channels: Mutex::new((requests, replies)), health, thread, _worker })
    }

    pub fn loss(&self) -> Option<&str> {
        self.health.loss.get().map(String::as_str)
    }

    pub fn health(&self) -> Arc<Health> {
        Arc::clone(&self.health)
    }

    pub fn sent(&self) -> u64 {
        self.health.sent.load(Relaxed)
    }

    pub fn exchange(&self, parcels: Parcels) -> Result<Parcels, Lost> {
        let (requests, replies) = &*self.channels.lock();
        requests.send(parcels).map_err(|_| Lost)?;
        self.thread.unpark();
        replies.recv().map_err(|_| Lost)
    }
}

impl std::fmt::Debug for Link {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.health.fmt(formatter)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.health.leaving.store(true, Relaxed);
        self.thread.unpark();
    }
}

fn serve(mut worker: Worker, requests: &Receiver<Parcels>, replies: &Sender<Parcels>, health: &Health) {
    let (own, size) = (worker.index(), worker.peers());
    let (mut input, probe) = (InputHandle::<u64, _>::new(), ProbeHandle::new());
    // A quick process can be one round ahead, so its parcels may have to wait.
    let received = Rc::new(RefCell::new(Vec::new()));
    let inbox = received.clone();
    worker.dataflow(|scope| {
        let letters = scope.input_from(&mut input).container::<Vec<Letter>>();
        let addressee = Exchange::new(|letter: &Letter| letter.0);
        let delivered =
            letters.unary::<CapacityContainerBuilder<Vec<()>>, _, _, _>(addressee, "Deliver", |_, _| {
                move |input, _| {
                    input.for_each(|_, letters: &mut Vec<Letter>| inbox.borrow_mut().append(letters))
                }
            });
        delivered.probe_with(&probe);
    });
    // timely sends when a time ends, so signs of life need a clock of their own.
    let mut pulses = InputHandle::<u64, _>::new();
    worker.dataflow(|scope| {
        let pulses = scope.input_from(&mut pulses).container::<Vec<u64>>();
        pulses.sink(Exchange::new(|to: &u64| *to), "Pulse", |(input, _)| input.for_each(|_, _| {}));
    });
    let (mut is_waiting, mut last_pulse) = (false, Instant::now());
    while health.loss.get().is_none() && !health.leaving.load(Relaxed) {
        if let Ok(parcels) = requests.try_recv() {
            (0..).zip(parcels).for_each(|(to, parcel)| input.send((to, own, ByteBuf::from(parcel))));
            input.advance_to(input.time() + 1);
            is_waiting = true;
        } else if last_pulse.elapsed() >= PULSE {
            (0..size as u64).for_each(|to| pulses.send(to));
            pulses.advance_to(pulses.time() + 1);
            last_pulse = Instant::now();
        }
        worker.step_or_park(Some(PULSE / 10));
        if is_waiting && !probe.less_than(input.time()) {
            // Parcels from one process come in order, so the first from each is of this round.
            let mut received = received.borrow_mut();
            let mut take = |sender| {
                Some(
                    received.iter().position(|(_, from, _)| *from == sender).map(|at| received.remove(at))?.2,
                )
            };
            let Some(parcels) = (0..size).map(|sender| take(sender).map(ByteBuf::into_vec)).collect() else {
                return;
            };
            is_waiting = replies.send(parcels).is_err();
        }
    }
    // Closing the input lets the dataflow end, which shows that the others have had all that this one sent.
    drop(input);
    let start = Instant::now();
    while !probe.done() && health.loss.get().is_none() && start.elapsed() < FAREWELL {
        worker.step_or_park(Some(PULSE / 100));
    }
}
