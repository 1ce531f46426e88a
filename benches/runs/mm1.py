"""The queue of unity-programs/gg1 in SimPy. Takes the number of jobs, and prints their mean time in it."""

import random
import sys

import simpy

MEAN_GAP, MEAN_SERVICE = 2.0, 1.0
jobs, total = int(sys.argv[1]), 0.0


def job(env, server):
    global total
    arrival = env.now
    with server.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1 / MEAN_SERVICE))
    total += env.now - arrival


def arrivals(env, server):
    for _ in range(jobs):
        yield env.timeout(random.expovariate(1 / MEAN_GAP))
        env.process(job(env, server))


random.seed(1)
env = simpy.Environment()
env.process(arrivals(env, simpy.Resource(env)))
env.run()
print(total / jobs)
