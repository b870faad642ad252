"""The Riccati route: the multipliers of P are chosen first, and a Riccati equation gives its kernel X.

With c = F q the ODE states and moments that X acts on, and c' = R q their rate, a slack is

    int xi' W(s) xi ds  +  q' (Phi + F' X R + R' X F) q,

in the bounded signals xi and the coordinates q. The *weight* W and the matrix Phi depend on the multipliers
alone. If W is positive at every s, Bessel's inequality bounds the integral below by a form in q. What is
left is the inequality of the Kalman-Yakubovich-Popov (KYP) lemma, whose best X costs the cube of its order.
"""
