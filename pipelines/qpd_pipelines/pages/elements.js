"use strict";

const byId = (id) => document.getElementById(id);

// Children that are strings become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function drawing(svg) {
  return element("div", { className: "scroll" }, new DOMParser().parseFromString(svg, "image/svg+xml").documentElement);
}

function signed(value, places) {
  const className = value > 0 ? "gain" : value < 0 ? "loss" : "";
  return element("span", { className }, (value > 0 ? "+" : "") + value.toFixed(places));
}
