;; LZ4's block format, which lz4.ts describes. scripts/build.js assembles this file.
;;
;;   | hash table: 8,192 of u16 | the caller's input and output, each with 32 spare bytes after it … |
;;
;; Copies move 16 bytes at a time, and overshoot into the spare bytes. All addresses are in this memory.
(module
  (memory (export "memory") 72 72)

  ;; Returns 1 if the input is well formed, and fills the output exactly. Nothing else about it is trusted.
  (func (export "decode") (param $in i32) (param $inEnd i32) (param $outStart i32) (param $outEnd i32) (result i32)
    (local $out i32) (local $token i32) (local $length i32) (local $more i32) (local $distance i32) (local $stop i32)
    (local.set $out (local.get $outStart))
    (block $refuse
      (block $end
        (loop $sequence
          (br_if $end (i32.ge_u (local.get $in) (local.get $inEnd)))
          (local.set $token (i32.load8_u (local.get $in)))
          (local.set $in (i32.add (local.get $in) (i32.const 1)))

          ;; The literals.
          (if (i32.eq (local.tee $length (i32.shr_u (local.get $token) (i32.const 4))) (i32.const 15))
            (then
              (loop $longer
                (br_if $refuse (i32.ge_u (local.get $in) (local.get $inEnd)))
                (local.set $length (i32.add (local.get $length) (local.tee $more (i32.load8_u (local.get $in)))))
                (local.set $in (i32.add (local.get $in) (i32.const 1)))
                (br_if $longer (i32.eq (local.get $more) (i32.const 255))))))
          (br_if $refuse (i32.gt_u (local.get $length) (i32.sub (local.get $inEnd) (local.get $in))))
          (br_if $refuse (i32.gt_u (local.get $length) (i32.sub (local.get $outEnd) (local.get $out))))
          (v128.store (local.get $out) (v128.load (local.get $in)))
          (if (i32.gt_u (local.get $length) (i32.const 16))
            (then (call $copy (local.get $out) (local.get $in) (local.get $length))))
          (local.set $in (i32.add (local.get $in) (local.get $length)))
          (local.set $out (i32.add (local.get $out) (local.get $length)))
          (br_if $end (i32.gt_u (i32.add (local.get $in) (i32.const 2)) (local.get $inEnd)))

          ;; The match.
          (local.set $distance (i32.load16_u (local.get $in)))
          (local.set $in (i32.add (local.get $in) (i32.const 2)))
          (if (i32.eq (local.tee $length (i32.add (i32.and (local.get $token) (i32.const 15)) (i32.const 4))) (i32.const 19))
            (then
              (loop $longer
                (br_if $refuse (i32.ge_u (local.get $in) (local.get $inEnd)))
                (local.set $length (i32.add (local.get $length) (local.tee $more (i32.load8_u (local.get $in)))))
                (local.set $in (i32.add (local.get $in) (i32.const 1)))
                (br_if $longer (i32.eq (local.get $more) (i32.const 255))))))
          ;; Less one, a distance of 0 wraps round, and is refused too.
          (br_if $refuse
            (i32.ge_u (i32.sub (local.get $distance) (i32.const 1)) (i32.sub (local.get $out) (local.get $outStart))))
          (br_if $refuse (i32.gt_u (local.get $length) (i32.sub (local.get $outEnd) (local.get $out))))
          (local.set $stop (i32.add (local.get $out) (local.get $length)))
          (if (i32.ge_u (local.get $distance) (i32.const 16))
            (then
              (loop $wide
                (v128.store (local.get $out) (v128.load (i32.sub (local.get $out) (local.get $distance))))
                (v128.store offset=16 (local.get $out) (v128.load offset=16 (i32.sub (local.get $out) (local.get $distance))))
                (br_if $wide (i32.lt_u (local.tee $out (i32.add (local.get $out) (i32.const 32))) (local.get $stop)))))
            (else (call $repeat (local.get $out) (local.get $distance) (local.get $stop))))
          (local.set $out (local.get $stop))
          (br $sequence)))
      (return (i32.and (i32.eq (local.get $in) (local.get $inEnd)) (i32.eq (local.get $out) (local.get $outEnd)))))
    (i32.const 0))

  (func $copy (param $to i32) (param $from i32) (param $length i32)
    (local $done i32)
    (loop $wide
      (v128.store (i32.add (local.get $to) (local.get $done)) (v128.load (i32.add (local.get $from) (local.get $done))))
      (br_if $wide (i32.lt_u (local.tee $done (i32.add (local.get $done) (i32.const 16))) (local.get $length)))))

  ;; A match that overlaps itself. Each copy gets `distance` bytes right, and so doubles the pattern, up to a full 16.
  (func $repeat (param $out i32) (param $distance i32) (param $stop i32)
    (loop $double
      (v128.store (local.get $out) (v128.load (i32.sub (local.get $out) (local.get $distance))))
      (if (i32.lt_u (local.get $distance) (i32.const 16))
        (then
          (local.set $out (i32.add (local.get $out) (local.get $distance)))
          (local.set $distance (i32.shl (local.get $distance) (i32.const 1))))
        (else (local.set $out (i32.add (local.get $out) (i32.const 16)))))
      (br_if $double (i32.lt_u (local.get $out) (local.get $stop)))))

  ;; Greedy, with one candidate for each hash of four bytes. Returns where the output ends, which is at most the
  ;; input's length, a 255th of it and 16 bytes on. The format wants no match to start in the last 12 bytes, or to
  ;; reach into the last 5.
  (func (export "encode") (param $start i32) (param $end i32) (param $out i32) (result i32)
    (local $at i32) (local $literals i32) (local $lastStart i32) (local $limit i32) (local $misses i32) (local $word i32)
    (local $slot i32) (local $distance i32) (local $stop i32) (local $difference i64) (local $token i32) (local $length i32)
    ;; A slot holds the low 16 bits of a place in the input, which is all that a distance needs.
    (memory.fill (i32.const 0) (i32.const 0) (i32.const 16384))
    (local.set $lastStart (i32.sub (local.get $end) (i32.const 12)))
    (local.set $limit (i32.sub (local.get $end) (i32.const 5)))
    (local.set $at (local.tee $literals (local.get $start)))
    (block $finish
      (loop $sequence
        (local.set $misses (i32.const 64))
        (block $found
          (loop $search
            (br_if $finish (i32.gt_u (local.get $at) (local.get $lastStart)))
            (local.set $word (i32.load (local.get $at)))
            (local.set $slot
              (i32.shl (i32.shr_u (i32.mul (local.get $word) (i32.const 0x9e3779b1)) (i32.const 19)) (i32.const 1)))
            (local.set $length (i32.sub (local.get $at) (local.get $start)))
            (local.set $distance (i32.and (i32.sub (local.get $length) (i32.load16_u (local.get $slot))) (i32.const 0xffff)))
            (i32.store16 (local.get $slot) (local.get $length))
            (if (i32.eq (i32.load (i32.sub (local.get $at) (local.get $distance))) (local.get $word))
              (then (br_if $found (local.get $distance))))
            ;; The stride grows with every 64 misses, to get through noise quickly.
            (local.set $at (i32.add (local.get $at) (i32.shr_u (local.get $misses) (i32.const 6))))
            (local.set $misses (i32.add (local.get $misses) (i32.const 1)))
            (br $search)))

        (local.set $stop (i32.add (local.get $at) (i32.const 4)))
        (loop $forward
          (local.set $difference
            (i64.xor (i64.load (local.get $stop)) (i64.load (i32.sub (local.get $stop) (local.get $distance)))))
          (local.set $stop
            (i32.add (local.get $stop) (i32.shr_u (i32.wrap_i64 (i64.ctz (local.get $difference))) (i32.const 3))))
          (br_if $forward (i32.and (i64.eqz (local.get $difference)) (i32.lt_u (local.get $stop) (local.get $limit)))))
        (local.set $stop (select (local.get $stop) (local.get $limit) (i32.lt_u (local.get $stop) (local.get $limit))))
        (block $first
          (loop $backward
            (br_if $first (i32.eq (local.get $at) (local.get $literals)))
            (br_if $first (i32.eq (i32.sub (local.get $at) (local.get $distance)) (local.get $start)))
            (local.set $slot (i32.sub (local.get $at) (i32.const 1)))
            (br_if $first
              (i32.ne (i32.load8_u (local.get $slot)) (i32.load8_u (i32.sub (local.get $slot) (local.get $distance)))))
            (local.set $at (local.get $slot))
            (br $backward)))

        (local.set $token (local.get $out))
        (local.set $out (call $writeLiterals (local.get $out) (local.get $literals) (local.get $at)))
        (i32.store16 (local.get $out) (local.get $distance))
        (local.set $out (i32.add (local.get $out) (i32.const 2)))
        (local.set $length (i32.sub (i32.sub (local.get $stop) (local.get $at)) (i32.const 4)))
        (if (i32.ge_u (local.get $length) (i32.const 15))
          (then
            (local.set $out (call $writeRest (local.get $out) (local.get $length)))
            (local.set $length (i32.const 15))))
        (i32.store8 (local.get $token) (i32.or (i32.load8_u (local.get $token)) (local.get $length)))

        ;; The end of a match often starts the next that is like it.
        (local.set $at (i32.sub (local.get $stop) (i32.const 2)))
        (i32.store16
          (i32.shl (i32.shr_u (i32.mul (i32.load (local.get $at)) (i32.const 0x9e3779b1)) (i32.const 19)) (i32.const 1))
          (i32.sub (local.get $at) (local.get $start)))
        (local.set $at (local.tee $literals (local.get $stop)))
        (br $sequence)))
    (call $writeLiterals (local.get $out) (local.get $literals) (local.get $end)))

  ;; Starts a sequence, with 0 for the length of its match. Returns where the output goes on.
  (func $writeLiterals (param $out i32) (param $from i32) (param $to i32) (result i32)
    (local $length i32)
    (if (i32.lt_u (local.tee $length (i32.sub (local.get $to) (local.get $from))) (i32.const 15))
      (then
        (i32.store8 (local.get $out) (i32.shl (local.get $length) (i32.const 4)))
        (v128.store offset=1 (local.get $out) (v128.load (local.get $from)))
        (return (i32.add (i32.add (local.get $out) (local.get $length)) (i32.const 1)))))
    (i32.store8 (local.get $out) (i32.const 0xf0))
    (local.set $out (call $writeRest (i32.add (local.get $out) (i32.const 1)) (local.get $length)))
    (call $copy (local.get $out) (local.get $from) (local.get $length))
    (i32.add (local.get $out) (local.get $length)))

  ;; What a length has beyond the 15 in its token. Returns where the output goes on.
  (func $writeRest (param $out i32) (param $length i32) (result i32)
    (local.set $length (i32.sub (local.get $length) (i32.const 15)))
    (loop $longer
      (if (i32.ge_u (local.get $length) (i32.const 255))
        (then
          (i32.store8 (local.get $out) (i32.const 255))
          (local.set $out (i32.add (local.get $out) (i32.const 1)))
          (local.set $length (i32.sub (local.get $length) (i32.const 255)))
          (br $longer))))
    (i32.store8 (local.get $out) (local.get $length))
    (i32.add (local.get $out) (i32.const 1))))
