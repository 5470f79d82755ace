"""A user's file, for pyright alone. Each line that it must reject carries an `ignore` comment,
and the setting below makes a comment that is not needed an error.
"""

# pyright: reportUnnecessaryTypeIgnoreComment=error
import jax.numpy as jnp

import qfsk_jax as qfsk

channel = qfsk.Jammed(q=4, esn0_db=5, hit_probability=0.1)
code = qfsk.Code(4, ["1,1,1", "1,a,1"], k=64, crc="1,b,1,a")

print(qfsk.fer_bound(channel, n=150, bits=128, bound="rcu", metric=jnp.sqrt).log10_fer)
qfsk.metric_loss(channel, qfsk.Clipped(3), n=150, bits=128.0, fer=1e-4, baseline=lambda y: y**2)
qfsk.sweep(channel, n=range(50, 99), rate=0.5, ebn0_db=[5, 6.5], bound=["rcu", "normal"])
qfsk.capacity(channel, integrator=qfsk.MonteCarlo(samples=2**16))
print(qfsk.simulate(code, [6.0], metric=["envelope", qfsk.square], seed=1)[0].fer_high)

qfsk.fer_bound(channel, n=150, bits=128, bound="rcuu")  # pyright: ignore[reportArgumentType]
qfsk.fer_bound(channel, n="150", bits=128)  # pyright: ignore[reportArgumentType]
qfsk.fer_bound(channel, n=150, bits=128, metric="square")  # pyright: ignore[reportArgumentType]
qfsk.capacity(channel, integrator="monte-carlo")  # pyright: ignore[reportArgumentType]
qfsk.solve_sweep(channel, "snr", fer=1e-4)  # pyright: ignore[reportArgumentType]
qfsk.simulate(code, 6.0, sead=1)  # pyright: ignore[reportCallIssue]
