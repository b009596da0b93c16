"""The one numerical engine, for problems that the closed form does not cover.

It minimises the duration T of a drive u(t) within the field limits, subject to |r(u)|^2 <= I, where
the goal's residual r has the infidelity as its square. From the top down:

- `search` chooses between `square` pulses, `on_off` ones and a `grid` of samples;
- `multistart` and `orders` supply many starts, since there are many local optima;
- `optimiser` takes one start to its local optimum, through the compiled `descent` and `step`;
- `linearise` gives r and its Jacobian, by one of the four `jacobian_` sweeps;
- `worst_case` adds the worst errors of gain and coupling, and has the simulator confirm the result;
- `sturdy` then trades a little length for less dependence on the gains.

Time is in radians of the fastest spin's quaternion angle at the strongest field allowed, and
fields are fractions of that field.
"""
