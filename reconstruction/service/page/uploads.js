// Which of several chosen files are recordings, and which only go with one.

const NEVER_A_RECORDING = /\.(hdr|toml|seq)$/i;
const NAMED_AS_A_COMPANION = /(^|[^a-z])(masks?|traj|trajectory|patterns?)([^a-z]|$)/i;

const stem = (file) => file.name.replace(/\.[^.]*$/, "");

/** {recordings: [{file, extra}], companions}. `named` are file names that the user gave in a field. */
export function sortFiles(files, named) {
  const possible = files.filter(({ name }) => !NEVER_A_RECORDING.test(name) && !named.includes(name));
  const likely = possible.filter(({ name }) => !NAMED_AS_A_COMPANION.test(name));
  const chosen = [likely, possible, files].find((some) => some.length) ?? [];
  const others = files.filter((file) => !chosen.includes(file));
  // A header or a sequence with the name of a recording is for that one alone.
  const ownerOf = (other) => chosen.find((file) => stem(file) === stem(other));
  return {
    recordings: chosen.map((file) => ({ file, extra: others.filter((other) => (ownerOf(other) ?? file) === file) })),
    companions: others.filter((other) => !ownerOf(other) && !/\.hdr$/i.test(other.name) && !named.includes(other.name)),
  };
}
