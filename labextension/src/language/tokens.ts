/** Splits a line of the language into tokens, for the editor and the mechanism view alike. */

export type TokenKind =
  | 'bool'
  | 'builtin'
  | 'comment'
  | 'definition'
  | 'keyword'
  | 'magic'
  | 'name'
  | 'noise'
  | 'number'
  | 'operator'
  | 'plain'
  | 'string'
  | 'type';

export interface Token {
  kind: TokenKind;
  text: string;
}

const words = (list: string) => new Set(list.split(' '));

const KEYWORDS = words('if then else elif while while-priv return skip and or not mod');
const BOOLEANS = words('true false');
const EPSILON = words('epsilon ε ϵ ɛ');

// The words below are also legal variable names, so their place decides what they are.
const CLAUSES = words('function returns bound precondition typical');
const TYPES = words('real float int bool list private table category optional text');
// Highlighting needs no kernel, so these are copies. A test holds them to the Python tables.
const BUILTINS = words('len zeros range abs min max floor round clip sqrt exp ln missing');
const ADJACENCIES = words('differ all_differ one_differ monotone add_remove replace_one');
const DRAWS = words('Lap Gauss Exp Gumbel Flip');
const BUDGET_NAMES = words('delta δ rho ρ');

const FOR = /^\s*for\b\s*\(?\s*/i;

/** The line that makes a notebook cell ours. */
export const MAGIC_LINE = /^\s*%%dpgen(?!\S)/;

const WORD = /while[-_−–‑]priv\b|[\p{L}_][\p{L}\p{M}\p{N}_]*/iuy;
// The dot is a token too: after plain text, JupyterLab offers every word of the cell to complete.
const PATTERNS: [TokenKind, RegExp][] = [
  ['comment', /(?:#|\/\/).*/y],
  ['string', /"(?:[^"\\]|\\.)*"?|'[^']*'?/y],
  ['number', /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy],
  ['operator', /::|[-+*/:<>=!]=|&&|\|\||[-+*/%<>=!?:.^∧∨¬≤≥⩽⩾≠×∗−–·÷≔←∷]/y],
  ['plain', /\s+|[^]/uy],
];

function matchAt(pattern: RegExp, line: string, start: number): string | undefined {
  pattern.lastIndex = start;
  return pattern.exec(line)?.[0];
}

function wordKind(word: string, before: string, after: string): TokenKind {
  const lower = word.toLowerCase().replace(/^while[_−–‑]/, 'while-');
  const called = /^\s*\(/.test(after);
  if (KEYWORDS.has(lower)) return 'keyword';
  if (BOOLEANS.has(lower)) return 'bool';
  if (EPSILON.has(lower)) return 'builtin';
  if (/^\s*(?:[-+*/:]=|[≔←])/.test(after)) return 'name';
  if (CLAUSES.has(lower) && before.trim() === '') return 'keyword';
  if (lower === 'for' && before.trim() === '' && /^[\s(]+\S|^\s*$/.test(after)) return 'keyword';
  if (lower === 'in' && FOR.test(before) && /^\S+\s+$/.test(before.replace(FOR, '')))
    return 'keyword';
  if (BUDGET_NAMES.has(lower) && /^\s*bound\b/i.test(before)) return 'builtin';
  if (lower === 'rows' && before.trim() === '' && /^\s+\w+\s*=/.test(after)) return 'keyword';
  if (/^(?:where|by|with)$/.test(lower) && /^\s*rows\s+\w+\s*=/i.test(before)) return 'keyword';
  if (lower === 'returns' && /\)\s*$/.test(before)) return 'keyword';
  if (lower === 'do' && /^\s*(?:while|for)/i.test(before)) return 'keyword';
  if (/^\s*function\s+$/i.test(before)) return 'definition';
  if (
    TYPES.has(lower) &&
    /(?:(?<!:):|\bprivate|\boptional|\blist(?:\s+of|\s*\[)?)\s*$/i.test(before)
  )
    return 'type';
  if (!called) return 'name';
  if (BUILTINS.has(word) || ADJACENCIES.has(lower)) return 'builtin';
  // Letter case matters only between Exp, the draw, and exp, the function.
  if (DRAWS.has(lower[0].toUpperCase() + lower.slice(1))) return 'noise';
  return BUILTINS.has(lower) ? 'builtin' : 'name';
}

/** The token of `line` that begins at `start`. It is never empty. */
export function tokenAt(line: string, start: number): Token {
  if (start === 0 && MAGIC_LINE.test(line)) return { kind: 'magic', text: line };
  const word = matchAt(WORD, line, start);
  if (word) {
    const kind = wordKind(word, line.slice(0, start), line.slice(start + word.length));
    return { kind, text: word };
  }
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, line, start);
    if (text) return { kind, text };
  }
  return { kind: 'plain', text: line.slice(start) };
}

export function tokenize(line: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; start < line.length;) {
    const token = tokenAt(line, start);
    tokens.push(token);
    start += token.text.length;
  }
  return tokens;
}
