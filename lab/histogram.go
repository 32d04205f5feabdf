package lab

import (
	"math/bits"
	"time"
)

// stepBits gives each power of two 64 buckets, so that a bucket is under 2% wide.
const stepBits = 6

// histogram counts durations in fixed memory.
type histogram struct {
	counts [(64 - stepBits) << stepBits]int64
	total  int64
	max    time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	shift := max(bits.Len64(uint64(d))-stepBits-1, 0)
	h.counts[shift<<stepBits+int(d>>shift)]++
	h.total++
	h.max = max(h.max, d)
}

// quantile returns the top of the bucket at or below which that many thousandths of the durations lie.
func (h *histogram) quantile(thousandths int64) time.Duration {
	left := (h.total*thousandths + 999) / 1000
	for bucket, count := range &h.counts {
		left -= count
		if left <= 0 {
			return min(top(bucket), h.max)
		}
	}
	return h.max
}

// top returns the longest duration that falls into a bucket.
func top(bucket int) time.Duration {
	shift := max(bucket>>stepBits-1, 0)
	return time.Duration(bucket-shift<<stepBits+1)<<shift - 1
}

// buckets returns the counts that are not zero, by their buckets' tops.
func (h *histogram) buckets() map[time.Duration]int {
	counts := map[time.Duration]int{}
	for bucket, count := range &h.counts {
		if count > 0 {
			counts[top(bucket)] = int(count)
		}
	}
	return counts
}

func (h *histogram) latency() Latency {
	return Latency{P50: h.quantile(500), P90: h.quantile(900), P99: h.quantile(990), P999: h.quantile(999), Max: h.max}
}
