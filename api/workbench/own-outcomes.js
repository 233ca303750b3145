// Some kinds list their own outcomes. The one that the page holds for other analyses becomes the first of them.

const listing = (name) => ({
  tailor(value, form) {
    const { time, event, weight } = value.outcome ?? {};
    if (time) {
      if (!value[name]?.some((outcome) => outcome.time)) form.set([name], [{ time, ...(event && { event }) }]);
      form.set(["outcome"], weight && { weight });
    }
    return { outcome: { advanced: true }, [name]: {} };
  },
});

export const winRatio = listing("outcomes");
export const qualityAdjustedMean = listing("states");
