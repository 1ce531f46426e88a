---- MODULE Hygienic ----
\* Philosophers on a ring. An end <<u, v>> is u's side of its edge with v.
EXTENDS Naturals, Sequences
CONSTANT N
VARIABLES mode, forks, dirty, tokens, chan
Phil == 1..N
End == {e \in Phil \X Phil : e[2] = (e[1] % N) + 1 \/ e[1] = (e[2] % N) + 1}
Ends(u) == {e \in End : e[1] = u}

Init == /\ mode = [u \in Phil |-> "thinking"] /\ chan = [e \in End |-> <<>>]
        /\ forks = {e \in End : e[1] < e[2]} /\ dirty = forks /\ tokens = End \ forks

Turn(u, old, new) == mode[u] = old /\ mode' = [mode EXCEPT ![u] = new] /\ UNCHANGED <<forks, tokens, chan>>
Hunger(u) == Turn(u, "thinking", "hungry") /\ UNCHANGED dirty
Think(u) == Turn(u, "eating", "thinking") /\ UNCHANGED dirty
Eat(u) == /\ Ends(u) \subseteq forks /\ Ends(u) \cap dirty \cap tokens = {}
          /\ Turn(u, "hungry", "eating") /\ dirty' = dirty \cup Ends(u)

Send(e, m) == chan' = [chan EXCEPT ![e] = Append(@, m)] /\ UNCHANGED mode
Request(e) == /\ mode[e[1]] = "hungry" /\ e \in tokens \ forks
              /\ tokens' = tokens \ {e} /\ Send(e, "request") /\ UNCHANGED <<forks, dirty>>
Release(e) == /\ mode[e[1]] # "eating" /\ e \in tokens \cap dirty
              /\ forks' = forks \ {e} /\ dirty' = dirty \ {e} /\ Send(e, "fork") /\ UNCHANGED tokens
Deliver(e) == /\ chan[e] # <<>> /\ chan' = [chan EXCEPT ![e] = Tail(@)] /\ UNCHANGED <<mode, dirty>>
              /\ IF Head(chan[e]) = "fork" THEN forks' = forks \cup {<<e[2], e[1]>>} /\ UNCHANGED tokens
                                           ELSE tokens' = tokens \cup {<<e[2], e[1]>>} /\ UNCHANGED forks

Next == (\E u \in Phil : Hunger(u) \/ Eat(u) \/ Think(u)) \/ \E e \in End : Request(e) \/ Release(e) \/ Deliver(e)

Safe == \A e \in End : mode[e[1]] # "eating" \/ mode[e[2]] # "eating"
====
