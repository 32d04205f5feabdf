package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

// maxShardGap is how long after the end of all earlier shards one may start, and still be of their run.
const maxShardGap = time.Hour

// ShardReport is one shard's report, and the name of its file.
type ShardReport struct {
	Name string
	Load
}

// sharedByShards is what the shards of one run have in common.
var sharedByShards = []struct {
	what  string
	value func(*Load) string
}{
	{"numbers of shards", func(l *Load) string { return fmt.Sprint(l.ShardsInAll) }},
	{"fleets: their subscribers or flags differ", func(l *Load) string { return l.Fleet }},
}

// MergeLoads joins the reports of one run's shards.
func MergeLoads(shards []ShardReport) (Load, error) {
	shards = slices.SortedStableFunc(slices.Values(shards), func(a, b ShardReport) int { return a.Started.Compare(b.Started) })
	if err := checkOneRun(shards); err != nil {
		return Load{}, err
	}
	first := shards[0]
	merged := Load{
		Version: LoadVersion, Fleet: first.Fleet, ShardsInAll: first.ShardsInAll, Started: first.Started,
		BSF: first.BSF, NAF: first.NAF, Failures: []loadFailure{},
	}
	latencies := map[Milliseconds]int{}
	end := first.Started
	for _, shard := range shards {
		// Time in which no shard ran is left out, so that it does not lower the rate.
		overlap := max(end.Sub(shard.Started).Seconds(), 0)
		offset := merged.Seconds - overlap
		merged.Seconds = max(merged.Seconds, offset+shard.Seconds)
		end = later(end, shard.end())
		merged.addCounts(shard.Load)
		merged.addFailures(shard.Failures)
		merged.addTimeline(shard.Timeline, offset)
		for _, b := range shard.Histogram {
			latencies[b.UpTo] += b.Count
		}
	}
	merged.finish(latencies)
	return merged, nil
}

func checkOneRun(shards []ShardReport) error {
	first := &shards[0]
	end := first.Started
	holder := map[int]string{}
	for i := range shards {
		shard := &shards[i]
		for _, shared := range sharedByShards {
			if shared.value(&shard.Load) != shared.value(&first.Load) {
				return fmt.Errorf("%s and %s are of different runs, with different %s", first.Name, shard.Name, shared.what)
			}
		}
		for _, number := range shard.Shards {
			if other, taken := holder[number]; taken {
				return fmt.Errorf("%s and %s both hold shard %d/%d: they are of different runs, or the same report", other, shard.Name, number, shard.ShardsInAll)
			}
			holder[number] = shard.Name
		}
		if gap := shard.Started.Sub(end); gap > maxShardGap {
			return fmt.Errorf("%s is of a different run: it started %v after the others had ended", shard.Name, gap.Round(time.Minute))
		}
		end = later(end, shard.end())
	}
	return nil
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (l *Load) end() time.Time { return l.Started.Add(time.Duration(l.Seconds * float64(time.Second))) }

func (l *Load) addCounts(shard Load) {
	l.Shards = append(l.Shards, shard.Shards...)
	l.UEs += shard.UEs
	l.Concurrency += shard.Concurrency
	l.Rate += shard.Rate
	l.Succeeded += shard.Succeeded
	l.Failed += shard.Failed
	l.Missed += shard.Missed
	l.GBAME += shard.GBAME
	l.Resynchronised += shard.Resynchronised
	l.Interrupted = l.Interrupted || shard.Interrupted
	l.Latency.Max = max(l.Latency.Max, shard.Latency.Max)
}

func (l *Load) addFailures(failures []loadFailure) {
	for _, f := range failures {
		i := slices.IndexFunc(l.Failures, func(known loadFailure) bool { return known.Cause == f.Cause })
		if i < 0 {
			l.Failures = append(l.Failures, f)
			continue
		}
		l.Failures[i].Count += f.Count
	}
}

// addTimeline puts each sample into the second that holds its middle. Samples have no histogram,
// so a second gets the worst latencies of its shards.
func (l *Load) addTimeline(samples []loadSample, offset float64) {
	from := 0.0
	for _, s := range samples {
		second := int(max(offset+(from+s.Seconds)/2, 0))
		from = s.Seconds
		for len(l.Timeline) <= second {
			l.Timeline = append(l.Timeline, loadSample{Seconds: float64(len(l.Timeline) + 1)})
		}
		l.Timeline[second].add(s)
	}
}

// finish derives the rate and the percentiles, and puts the lists in order.
func (l *Load) finish(latencies map[Milliseconds]int) {
	slices.Sort(l.Shards)
	slices.SortStableFunc(l.Failures, func(a, b loadFailure) int { return cmp.Compare(b.Count, a.Count) })
	l.Seconds = math.Round(l.Seconds*1e6) / 1e6
	if last := len(l.Timeline) - 1; last >= 0 {
		l.Timeline[last].Seconds = l.Seconds
	}
	l.PerSecond = perSecond(l.Succeeded, l.Seconds)
	l.Histogram = newHistogram(latencies)
	l.Latency.P50 = l.quantile(500)
	l.Latency.P90 = l.quantile(900)
	l.Latency.P99 = l.quantile(990)
	l.Latency.P999 = l.quantile(999)
}

func newHistogram(counts map[Milliseconds]int) []bucket {
	histogram := []bucket{}
	for _, upTo := range slices.Sorted(maps.Keys(counts)) {
		histogram = append(histogram, bucket{upTo, counts[upTo]})
	}
	return histogram
}

// quantile returns the latency at or below which that many thousandths of the successes lie.
func (l *Load) quantile(thousandths int64) Milliseconds {
	left := (int64(l.Succeeded)*thousandths + 999) / 1000
	for _, b := range l.Histogram {
		left -= int64(b.Count)
		if left <= 0 {
			return min(b.UpTo, l.Latency.Max)
		}
	}
	return l.Latency.Max
}
