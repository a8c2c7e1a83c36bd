"use strict";

const PAGE = 20;
const sets = JSON.parse(byId("data").textContent);
let waiting = [];

// The drawings are stored compressed, and opened only when they are asked for.
async function unpacked(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function marked(text, other) {
  const shared = new Set(other.split(" "));
  return text.split(/( )/).map((word) => (word === " " || shared.has(word) ? word : element("mark", {}, word)));
}

function card({ sentence, gain, systems }) {
  const entry = (label, ...content) => [element("dt", {}, label), element("dd", { dir: "auto" }, ...content)];
  const texts = systems.map((system) => sentence.systems[system].text);
  const trees = element("details", {}, element("summary", {}, "Phrases and trees"));
  trees.addEventListener("toggle", async () => {
    const drawings = await unpacked(sentence.drawings);
    trees.append(...systems.flatMap((system) => [element("h3", {}, system), drawing(drawings[system])]));
  }, { once: true });
  return element("article", { className: "sentence card" },
    element("div", { className: "note" }, `Line ${sentence.line}, sentence BLEU `, signed(gain, 1)),
    element("dl", {},
      ...entry("source", sentence.source),
      ...sentence.references.flatMap((reference) => entry("reference", reference)),
      ...systems.flatMap((system, place) => entry(system, ...marked(texts[place], texts.at(place - 1))))),
    trees);
}

function showMore() {
  byId("list").append(...waiting.splice(0, PAGE).map(card));
  byId("more").hidden = waiting.length === 0;
}

function choose() {
  const { set, system, baseline, order, search } = Object.fromEntries(new FormData(byId("choices")));
  const systems = [...new Set([baseline, system])];
  const textsOf = (sentence) => [sentence.source, ...sentence.references, ...systems.map((name) => sentence.systems[name].text)];
  waiting = sets[set]
    .filter((sentence) => textsOf(sentence).some((text) => text.toLowerCase().includes(search.toLowerCase())))
    .map((sentence) => ({ sentence, systems, gain: sentence.systems[system].bleu - sentence.systems[baseline].bleu }))
    .sort((one, other) => order * (one.gain - other.gain));
  const count = (sign) => waiting.filter(({ gain }) => Math.sign(gain) === sign).length;
  byId("found").textContent = `${waiting.length} sentences: ${count(1)} better, ${count(-1)} worse, ${count(0)} the same.`;
  byId("list").replaceChildren();
  showMore();
}

byId("choices").addEventListener("input", choose);
byId("choices").addEventListener("submit", (event) => event.preventDefault());
byId("more").addEventListener("click", showMore);
choose();
