---- MODULE RaftElection ----
EXTENDS Naturals, FiniteSets
CONSTANTS N, LastTerm
VARIABLES node, net
Server == 1..N
Msg(k, t, i, j) == [kind |-> k, term |-> t, from |-> i, to |-> j]
Fresh(t) == [term |-> t, role |-> "follower", for |-> 0, votes |-> {}]

Init == node = [i \in Server |-> Fresh(0)] /\ net = {}

TimeOut(i) ==
  /\ node[i].role # "leader" /\ node[i].term < LastTerm
  /\ node' = [node EXCEPT ![i] = [term |-> @.term + 1, role |-> "candidate", for |-> i, votes |-> {i}]]
  /\ net' = net \cup {Msg("ask", node[i].term + 1, i, j) : j \in Server \ {i}}

Win(i) ==
  /\ node[i].role = "candidate" /\ 2 * Cardinality(node[i].votes) > N
  /\ node' = [node EXCEPT ![i].role = "leader"] /\ UNCHANGED net

Receive(m) ==
  LET s == IF m.term > node[m.to].term THEN Fresh(m.term) ELSE node[m.to] IN
  CASE m.kind = "ask" /\ m.term = s.term /\ s.for \in {0, m.from} ->
         /\ node' = [node EXCEPT ![m.to] = [s EXCEPT !.for = m.from]]
         /\ net' = (net \ {m}) \cup {Msg("grant", m.term, m.to, m.from)}
    [] m.kind = "grant" /\ m.term = s.term /\ s.role = "candidate" ->
         node' = [node EXCEPT ![m.to].votes = @ \cup {m.from}] /\ net' = net \ {m}
    [] OTHER -> net' = net \ {m} /\ UNCHANGED node

Next == (\E i \in Server : TimeOut(i) \/ Win(i)) \/ \E m \in net : Receive(m)

Safe == \A i, j \in Server : i # j /\ node[i].role = "leader" /\ node[j].role = "leader" => node[i].term # node[j].term
====
