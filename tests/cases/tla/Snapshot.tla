---- MODULE Snapshot ----
\* A message is a coin, or 0 for a marker.
EXTENDS Naturals, Sequences, FiniteSets
CONSTANTS N, Coins
VARIABLES purse, chan, saved, log, closed
Proc == 1..N
Link == {l \in Proc \X Proc : l[1] # l[2]}

Init == /\ purse = [p \in Proc |-> IF p = 1 THEN 1..Coins ELSE {}]
        /\ chan = [l \in Link |-> <<>>] /\ log = [l \in Link |-> <<>>]
        /\ saved = [p \in Proc |-> <<>>] /\ closed = {}

Pay(l) == \E c \in purse[l[1]] :
  /\ purse' = [purse EXCEPT ![l[1]] = @ \ {c}] /\ chan' = [chan EXCEPT ![l] = Append(@, c)]
  /\ UNCHANGED <<saved, log, closed>>

Record(p, ch) == /\ saved' = [saved EXCEPT ![p] = <<purse[p]>>]
                 /\ chan' = [l \in Link |-> IF l[1] = p THEN Append(ch[l], 0) ELSE ch[l]]

Start(p) == saved[p] = <<>> /\ Record(p, chan) /\ UNCHANGED <<purse, log, closed>>

Receive(l) == chan[l] # <<>> /\
  LET p == l[2]  m == Head(chan[l])  rest == [chan EXCEPT ![l] = Tail(@)] IN
  IF m = 0
  THEN /\ closed' = closed \cup {l} /\ UNCHANGED <<purse, log>>
       /\ IF saved[p] = <<>> THEN Record(p, rest) ELSE chan' = rest /\ UNCHANGED saved
  ELSE /\ chan' = rest /\ purse' = [purse EXCEPT ![p] = @ \cup {m}] /\ UNCHANGED <<saved, closed>>
       /\ log' = IF saved[p] # <<>> /\ l \notin closed THEN [log EXCEPT ![l] = Append(@, m)] ELSE log

Next == (\E p \in Proc : Start(p)) \/ \E l \in Link : Pay(l) \/ Receive(l)

Safe == closed = Link => \A c \in 1..Coins :
  Cardinality({p \in Proc : c \in saved[p][1]}) + Cardinality({l \in Link : \E k \in DOMAIN log[l] : log[l][k] = c}) = 1
====
