/** Version 1 of `application/vnd.dpgen.mechanism+json`. Every string in it is plain text. */

import { asList, asNumber, asPosition, asRecord, asText } from '../json';

const STATUSES = ['verified', 'refuted', 'unknown'] as const;

export interface Draw {
  /** Its place among the draws, which decides its colour. */
  index: number;
  name: string;
  variable: string;
  line: number | null;
  distribution: string;
  hides: string;
  scale: string;
  alignment: string;
  /** The alignment in words. Older records have none. */
  shift: string;
  usage: string;
  /** Its part of the budget, from 0 to 1. */
  share: number | null;
  uses: number[];
}

export interface Mechanism {
  name: string;
  status: (typeof STATUSES)[number];
  reason: string;
  assumptions: string[];
  typical: [string, number | boolean][];
  noise: number | null;
  /** The user's own utility, if the search had one. */
  score: number | null;
  /** The typical error, and the noise, in words. Older records have neither. */
  accuracy: string;
  noiseWords: string;
  /** Why it is private, and each output's name and typical error. Older records lack both. */
  idea: string;
  errors: string[][];
  warnings: string[];
  source: string;
  /** What Copy gives: a cell that runs. */
  copy: string;
  /** The lines' numbers in the cell's gutter. */
  labels: string[];
  added: Set<number>;
  changed: Set<number>;
  /** Where a proof failed. */
  line: number | null;
  draws: Draw[];
}

function asLines(value: unknown): number[] {
  return asList(value).flatMap(item => asPosition(item) ?? []);
}

function readDraw(data: Record<string, unknown>, index: number): Draw {
  const share = asNumber(data.share);
  return {
    index,
    name: asText(data.name) || `draw ${index + 1}`,
    variable: asText(data.variable),
    line: asPosition(data.line),
    distribution: asText(data.distribution) || 'Lap',
    hides: asText(data.hides),
    scale: asText(data.scale),
    alignment: asText(data.alignment),
    shift: asText(data.shift),
    usage: asText(data.usage),
    share: share === null ? null : Math.min(1, Math.max(0, share)),
    uses: asLines(data.uses),
  };
}

/** Damaged details are dropped. Null if the version is not ours, or verdict or source is lost. */
export function readMechanism(value: unknown): Mechanism | null {
  const data = asRecord(value);
  const status = STATUSES.find(known => known === data.status);
  if (data.version !== 1 || !status || !asText(data.source)) return null;
  return {
    name: asText(data.name),
    status,
    reason: asText(data.reason),
    assumptions: asList(data.assumptions).map(asText).filter(Boolean),
    typical: Object.entries(asRecord(data.typical)).filter(
      (entry): entry is [string, number | boolean] =>
        typeof entry[1] === 'number' || typeof entry[1] === 'boolean',
    ),
    noise: asNumber(data.noise),
    score: asNumber(data.score),
    accuracy: asText(data.accuracy),
    noiseWords: asText(data.noiseWords),
    idea: asText(data.idea),
    errors: asList(data.errors).map(row => asList(row).map(asText)),
    warnings: asList(data.warnings).map(asText).filter(Boolean),
    source: asText(data.source),
    copy: asText(data.copy) || asText(data.source),
    labels: asList(data.labels).map(asText),
    added: new Set(asLines(data.added)),
    changed: new Set(asLines(data.changed)),
    line: asPosition(data.line),
    draws: asList(data.draws).map(asRecord).map(readDraw),
  };
}
