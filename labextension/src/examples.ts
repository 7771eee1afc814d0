/** The programs that the launcher and the palette insert. The browser tests prove each one. */

export interface Example {
  id: string;
  title: string;
  /** The `%%dpgen` cell. */
  program: string;
  /** A Python cell that tries the result. */
  trial: string;
}

export const EXAMPLES: Example[] = [
  {
    id: 'table',
    title: 'A Table of People',
    program: `%%dpgen ages
function MeanAge(people: private table(age: int, smoker: bool))
returns out: real
precondition add_remove(people)
typical len(people) = 2000

# The mean age of the smokers.
total := 0; count := 0
for p in people
  if (p.smoker) then
    total += clip(p.age, 0, 100)
    count += 1
out := total / max(count, 1)`,
    trial: `people = {"age": [34, 71, 52, 45] * 500, "smoker": [True, False, True, True] * 500}
ages.mechanism.sample({"people": people}, runs=3, seed=0)`,
  },
  {
    id: 'sparse-vector',
    title: 'Sparse Vector',
    program: `%%dpgen svt
function SparseVector(T: real, N: int, q: private list real)
returns out: list bool
precondition all_differ(q, 1) and N >= 1
typical N = 3

# Which answers reach the threshold T? Stop after N of them.
i := 0; count := 0
while (i < len(q) and count < N)
  if (q[i] >= T) then
    out := true :: out
    count := count + 1
  else
    out := false :: out
  i := i + 1`,
    trial: `svt.mechanism.sample({"T": 50, "N": 2, "q": [3, 12, 98, 40, 7, 85, 91]}, runs=3, seed=0)`,
  },
  {
    id: 'noisy-max',
    title: 'Noisy Max',
    program: `%%dpgen winner
function Winner(votes: private list real)
returns best: int
precondition all_differ(votes, 1)

# Release which candidate has the most votes, but not how many.
i := 0; most := 0
while (i < len(votes))
  if (votes[i] > most or i = 0) then
    best := i
    most := votes[i]
  i := i + 1`,
    trial: `winner.mechanism.sample({"votes": [31, 44, 42, 12]}, runs=10, seed=0)`,
  },
  {
    id: 'check',
    title: 'Check Your Own Noise',
    program: `%%dpgen count --check
function NoisyCount(n: private real)
returns out: real
precondition differ(n, 1)

# Halve this scale and run the cell again to see what leaks.
eta := Lap(1 / epsilon)
out := n + eta`,
    trial: `count.mechanism.sample({"n": 120}, runs=3, seed=0)`,
  },
];
