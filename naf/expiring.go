package naf

import (
	"container/heap"
	"maps"
	"time"
)

// An expiring is a map of bounded size whose entries each have an end. Its owner does the locking.
type expiring[K comparable, V any] struct {
	limit  int
	values map[K]V
	ends   endHeap[K]
}

type end[K comparable] struct {
	key K
	at  time.Time
}

func newExpiring[K comparable, V any](limit int) expiring[K, V] {
	return expiring[K, V]{limit: limit, values: map[K]V{}}
}

// put stores a value. A key that is already there keeps its end. When the map is full,
// the entry that ends first makes room, and put returns its key.
func (e *expiring[K, V]) put(key K, value V, at time.Time) (evicted K, ok bool) {
	if _, present := e.values[key]; !present {
		if len(e.ends) >= e.limit {
			evicted = e.pop()
			ok = true
		}
		heap.Push(&e.ends, end[K]{key, at})
	}
	e.values[key] = value
	return evicted, ok
}

func (e *expiring[K, V]) pop() K {
	key := e.ends[0].key
	heap.Pop(&e.ends)
	delete(e.values, key)
	return key
}

// expire drops what has ended, telling dropped of each, and gives back the memory of a past peak.
func (e *expiring[K, V]) expire(now time.Time, dropped func(K)) {
	for len(e.ends) > 0 && !now.Before(e.ends[0].at) {
		dropped(e.pop())
	}
	if len(e.ends) < cap(e.ends)/4 {
		e.ends = append(make(endHeap[K], 0, len(e.ends)), e.ends...)
		values := make(map[K]V, len(e.values))
		maps.Copy(values, e.values)
		e.values = values
	}
}

type endHeap[K comparable] []end[K]

func (h endHeap[K]) Len() int           { return len(h) }
func (h endHeap[K]) Less(i, j int) bool { return h[i].at.Before(h[j].at) }
func (h endHeap[K]) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *endHeap[K]) Push(x any)        { *h = append(*h, x.(end[K])) } //nolint:forcetypeassert // only put pushes

// Pop returns nothing: pop has read the entry already.
func (h *endHeap[K]) Pop() any {
	last := len(*h) - 1
	(*h)[last] = end[K]{}
	*h = (*h)[:last]
	return nil
}
