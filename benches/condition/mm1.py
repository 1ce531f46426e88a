"""unity-programs/condition/mm1.cspec in SimPy. Takes the number of jobs, and prints the server's utilization."""

import random
import sys

import simpy

ARRIVAL_MEAN, SERVICE_MEAN = 4.0, 3.0


def arrivals(env, queue):
    while True:
        queue.put(None)
        yield env.timeout(random.expovariate(1 / ARRIVAL_MEAN))


def server(env, queue, max_served):
    busy = 0.0
    for _ in range(max_served):
        yield queue.get()
        service = random.expovariate(1 / SERVICE_MEAN)
        yield env.timeout(service)
        busy += service
    return busy / env.now


random.seed(1)
env = simpy.Environment()
queue = simpy.Store(env)
env.process(arrivals(env, queue))
print(env.run(env.process(server(env, queue, int(sys.argv[1])))))
