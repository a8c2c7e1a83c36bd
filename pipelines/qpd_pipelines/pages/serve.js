"use strict";

const DECIDING_FEATURES = 8;
let latest = 0;

async function post(route, q) {
  const response = await fetch(route, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ q }),
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function shareTable(shares, headings) {
  const cell = (tag, content, place) => element(tag, { className: place ? "number" : "" }, content);
  const row = (tag, cells) => element("tr", {}, ...cells.map((content, place) => cell(tag, content, place)));
  const rows = shares.map((share) =>
    row("td", [share.feature, share.value.toFixed(2), share.weight.toFixed(3), signed(share.score, 3)]));
  return element("div", { className: "scroll" }, element("table", {}, row("th", headings), ...rows));
}

function explanation({ svg, score, shares, rivals }) {
  const card = (...children) => element("section", { className: "card" }, ...children);
  const against = rivals.map((rival) => card(
    element("h3", {}, `Against the ${rival.role}: `, signed(score - rival.score, 3)),
    element("p", { dir: "auto" }, rival.translation),
    shareTable(rival.differences.slice(0, DECIDING_FEATURES), ["Feature", "Difference", "Weight", "Lead"])));
  const own = card(element("h3", {}, `Score: ${score.toFixed(3)}`), shareTable(shares, ["Feature", "Value", "Weight", "Score"]));
  return [element("h2", {}, "Why"), drawing(svg), element("div", { className: "cards wide" }, ...against, own)];
}

byId("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const text = byId("text").value, request = ++latest;
  for (const id of ["error", "explanation"]) byId(id).replaceChildren();
  try {
    const { translatedText } = await post("translate", text);
    if (request !== latest) return;
    byId("translation").textContent = translatedText;
    const explained = await post("explain", text.trim().split("\n")[0]);
    if (request === latest) byId("explanation").replaceChildren(...explanation(explained));
  } catch (error) {
    if (request === latest) byId("error").textContent = error.message;
  }
});

byId("text").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("form").requestSubmit();
});
